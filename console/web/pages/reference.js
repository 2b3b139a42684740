import { get } from "../api.js";
import { h } from "../dom.js";
import { Pager } from "../pager.js";
import { card, empty, facts, heading, section, tag } from "../widgets.js";

/** @typedef {Record<string, any>} Part A part of an OpenAPI document. */

/**
 * @param {Part} document
 * @param {Part} part
 * @returns {Part} It with its reference followed, and what it is made of merged.
 */
function resolved(document, part) {
  const referred = part.$ref?.split("/").slice(1).reduce((/** @type {Part} */ at, /** @type {string} */ name) => at[name], document);
  const parts = [referred, ...(part.allOf ?? []), ...(part.oneOf ?? [])].filter(Boolean).map((one) => resolved(document, one));
  const properties = Object.assign({}, ...[...parts, part].map((one) => one.properties));
  return Object.assign({}, ...parts, part, { properties });
}

/**
 * @param {Part} document
 * @param {Part} schema
 * @param {string} indent
 * @returns {string}
 */
function outline(document, schema, indent = "") {
  const { properties, items, type = "any", enum: values } = resolved(document, schema);
  if (items) return `[${outline(document, items, indent)}]`;
  const lines = Object.entries(properties).map(([name, inner]) => {
    const { description } = /** @type {Part} */ (inner);
    return `${description ? `${indent}  // ${description}\n` : ""}${indent}  ${name}: ${outline(document, /** @type {Part} */ (inner), `${indent}  `)}\n`;
  });
  return lines.length ? `{\n${lines.join("")}${indent}}` : (values?.map((/** @type {string} */ value) => JSON.stringify(value)) ?? [type].flat()).join(" | ");
}

/**
 * @param {Part} document
 * @param {Part} operation
 * @returns {HTMLElement}
 */
function describe(document, operation) {
  const body = (/** @type {Part | undefined} */ part) => {
    const schema = part && resolved(document, part).content?.["application/json"]?.schema;
    return schema && h("pre", {}, outline(document, schema));
  };
  const parameters = (operation.parameters ?? []).map((/** @type {Part} */ one) => resolved(document, one)).map((/** @type {Part} */ p) => h("div", {}, h("code", {}, p.name), " ", p.description));
  return h(
    "details",
    {},
    h("summary", {}, tag(operation.method.toUpperCase()), " ", h("code", {}, operation.path), " ", h("span", { class: "faint" }, operation.summary)),
    facts({ Action: h("code", {}, operation["x-action"]), Parameters: parameters.length > 0 && h("div", {}, ...parameters), Body: body(operation.requestBody), Answer: body(operation.responses["200"]) }),
  );
}

/** @type {import("../view.js").Page} */
export async function reference() {
  /** @type {Part} */
  const document = await get("/v1/openapi.json");
  /** @type {Part[]} */
  const operations = Object.entries(document.paths).flatMap(([path, item]) => Object.entries(item).flatMap(([method, o]) => (method === "parameters" ? [] : [{ ...o, method, path }])));
  const pager = new Pager("routes", 0, () => list.reload());
  const list = section(async () => {
    const found = operations.filter((o) => `${o.path} ${o.summary} ${o["x-action"]}`.toLowerCase().includes(pager.contains.toLowerCase()));
    const groups = document.tags.map((/** @type {Part} */ { name }) => [name, found.filter((o) => o.tags[0] === name).map((o) => describe(document, o))]);
    const cards = groups.flatMap((/** @type {[string, HTMLElement[]]} */ [name, routes]) => (routes.length ? [card(name, false, h("div", {}, ...routes))] : []));
    return cards.length ? cards : [empty("No route has that in it.")];
  });
  return [heading("API reference", h("span", {}, "Every route, from ", h("a", { href: "../v1/openapi.json" }, "openapi.json"), ". The console uses no other.")), pager.search(), list.node];
}
