// The HTTP API. The token is the one in the page's own address.

const PREFIX = "/api/v1";
const THUMBNAIL_SIDE = 160;
const STOPPED = "the server does not answer: is hashengine serve still running?";

export const token = new URLSearchParams(location.search).get("token") ?? "";

function address(path, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value != null);
  return `${PREFIX}${path}?${new URLSearchParams(given)}`;
}

async function request(path, parameters = {}, { type, ...options } = {}) {
  const headers = { authorization: `Bearer ${token}`, ...(type && { "content-type": type }) };
  const answer = await fetch(address(path, parameters), { ...options, headers }).catch(() => {
    throw new Error(STOPPED);
  });
  if (answer.status === 204) return null;
  const content = await answer.json().catch(() => ({}));
  if (!answer.ok) throw new Error(content.error ?? `the server answered ${answer.status}`);
  return content;
}

const post = (path, content = {}) =>
  request(path, {}, { method: "POST", type: "application/json", body: JSON.stringify(content) });

export const status = () => request("/status");
export const groups = (relation, offset, limit) => request("/groups", { relation, offset, limit });
export const scan = () => post("/scan");
export const decide = (first, second, different) =>
  post("/decisions", { first, second, different });
export const clean = (choices, apply) => post("/clean", { choices, apply });
export const undo = () => post("/undo");
export const query = (file) =>
  request(
    "/query",
    { name: file.name, preview: true },
    { method: "POST", type: "application/octet-stream", body: file },
  );

export const csvUrl = address("/groups.csv", { token });
// A page reuses a loaded address without asking, so `bytes` renews it when the file is rewritten.
export const pictureUrl = (file, side) =>
  address(`/pictures/${file.id}`, { side, token, bytes: file.bytes });
export const thumbnailUrl = (file) => pictureUrl(file, THUMBNAIL_SIDE);
export const heatMapUrl = (file, other, region) =>
  address(`/pictures/${file.id}/difference/${other.id}`, {
    region: region.flat(),
    token,
    bytes: [file.bytes, other.bytes],
  });
