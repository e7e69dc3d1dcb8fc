// The details of a pair: the metadata in which the two files differ, and the evidence.

import * as api from "./api.js";
import { element, fill } from "./dom.js";
import { RELATIONS, nameOf, printable, sentence } from "./words.js";

const table = (headings, rows) =>
  element(
    "table",
    {},
    element("thead", {}, element("tr", {}, headings.map((text) => element("th", {}, text)))),
    element("tbody", {}, rows),
  );

function metadata({ differences }, files) {
  if (!differences.length) return [element("p", {}, "The two files hold the same metadata.")];
  const cell = (values) => element("td", {}, values.map(printable).join(", ") || "–");
  const rows = differences.map(({ field, first, second, lost }) =>
    element(lost ? "tr.notable" : "tr", {}, cell([field]), cell(first), cell(second)),
  );
  const legend = "Highlighted: what the keeper lacks.";
  return [
    differences.some((one) => one.lost) && element("p", {}, legend),
    table(["Field", ...files.map((file) => nameOf(file.path))], rows),
  ];
}

function evidence({ evidence: rows, relation, offline }) {
  const figure = (value) => element("td", {}, String(Number(value.toPrecision(3))));
  const row = ({ name, value, limit, decided }) =>
    element(decided ? "tr.notable" : "tr", {}, element("td", {}, name), figure(value), figure(limit));
  const basis = offline ? ", from the stored preview" : "";
  const verdict = `${RELATIONS[relation]?.name ?? "Different"}${basis}. Highlighted: what decided.`;
  return [element("p", {}, verdict), table(["Measurement", "Value", "Limit"], rows.map(row))];
}

function section(title, topic, content, files, signal) {
  const heading = element("h3", {}, title);
  const node = element(`section.${topic}`, {}, heading, element("p", {}, "Reading the files…"));
  api.about(topic, ...files, signal).then(
    (answer) => fill(node, heading, content(answer, files)),
    (error) => fill(node, heading, element("p", {}, sentence(error.message))),
  );
  return node;
}

export function drawTables(node, { group, member }, signal) {
  const files = [group.keeper, member.file];
  const sections = [
    section("Metadata that differs", "metadata", metadata, files, signal),
    section("Evidence", "evidence", evidence, files, signal),
  ];
  fill(node, element("div.tables", {}, sections));
}
