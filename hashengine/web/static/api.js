// The HTTP API. The token is the one in the page's own address.

const PREFIX = "/api/v1";
const THUMBNAIL_SIDE = 160;
const LONGEST_PARTING_BODY = 30_000; // browsers finish only small requests after a tab closes
const STOPPED = "the server does not answer: is hashengine still running?";

export const token = new URLSearchParams(location.search).get("token") ?? "";

function address(path, parameters) {
  const all = Array.isArray(parameters) ? parameters : Object.entries(parameters);
  const given = all.filter(([, value]) => value != null && value !== "");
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

function post(path, content = {}) {
  const body = JSON.stringify(content);
  const keepalive = path === "/marks" && body.length < LONGEST_PARTING_BODY;
  return request(path, {}, { method: "POST", type: "application/json", body, keepalive });
}

export const status = () => request("/status");
export const groups = (filter, offset, limit) => request("/groups", { ...filter, offset, limit });
export const overview = () => request("/overview");
export const folder = (number, revision) => request(`/folders/${number}`, { revision });
export const cleanFolder = (number, options) => post(`/folders/${number}/clean`, options);
export const marks = () => request("/marks");
export const saveMarks = (marks, dropped) => post("/marks", { marks, dropped });
export const suggestedMarks = (filter, merges) =>
  request("/marks/suggested", { ...filter, merge_metadata: merges });
export const quarantines = () => request("/quarantines");
export const about = (topic, file, other, signal) =>
  request(`/pictures/${file.id}/${topic}/${other.id}`, {}, { signal });
export const burst = (files, signal) =>
  request("/burst", files.map(({ id }) => ["ids", id]), { signal });
export const scan = () => post("/scan");
export const decide = (first, second, different) =>
  post("/decisions", { first, second, different });
export const clean = (choices, options) => post("/clean", { choices, ...options });
export const undo = (name) => post(name ? `/quarantines/${encodeURIComponent(name)}/undo` : "/undo");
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
