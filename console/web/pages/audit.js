import { get, mayI, pathOf } from "../api.js";
import { h } from "../dom.js";
import { Pager } from "../pager.js";
import { card, choice, field, form, heading, section, submit, table, tag, time } from "../widgets.js";

/** @typedef {Record<string, string | string[] | null>} Fields */
/**
 * @typedef {{type: string, time: string, entrance: string, user?: string, address?: string, action?: string, resource?: string,
 *   outcome?: string, before?: Fields, after?: Fields, abridged?: boolean, reason?: string, count?: number}} AuditEvent
 */

/** @type {(value: Fields[string] | undefined) => string} */
const shown = (value) => (Array.isArray(value) ? value.join(", ") : value) || "nothing";

/**
 * @param {AuditEvent} event
 * @returns {HTMLElement}
 */
function whatOf({ type, action, outcome = "", before, after, abridged, reason, count = 1 }) {
  if (type === "refusal") return h("div", {}, tag(count > 1 ? `refused ${count.toLocaleString()} times` : "refused", "bad"), " ", action, h("div", { class: "faint" }, reason));
  const lines = Object.keys(after ?? before ?? {}).map((name) => `${name}: ${[before, after].flatMap((side) => (side ? [shown(side[name])] : [])).join(" → ")}`);
  return h("div", {}, tag(outcome), abridged && " Only what differs is listed.", ...lines.map((line) => h("div", { class: "faint" }, line.slice(0, 2000))));
}

/** @type {import("../view.js").Page} */
export async function audit({ project }) {
  const everything = !project || (await mayI("audit:list")).allowed;
  /** @type {Record<string, string>} */
  let filter = { scope: everything ? "all" : "project" };
  const pager = new Pager("events", 30, () => list.reload());
  const list = section(async () => {
    const { scope, ...query } = filter;
    /** @type {{events: AuditEvent[], nextPageToken: string}} */
    const page = await get(scope === "all" ? "/v1/audit" : pathOf(project, "audit"), { ...query, ...pager.query });
    const rows = page.events.map((e) => [time(e.time), h("div", { class: "unbroken" }, e.user, h("div", { class: "faint" }, e.entrance, " ", e.address)), e.resource, whatOf(e)]);
    return [table(["Time", "Who", "Resource", "What"], rows, page.nextPageToken ? "Nothing matches so far. Older events may." : "No event matches."), pager.controls(page)];
  });
  const search = async (/** @type {Record<string, string>} */ values) => {
    filter = values;
    pager.restart();
  };
  const filters = form(
    search,
    { class: "row" },
    choice("In", "scope", { ...(everything && { all: "The whole service" }), ...(project && { project }) }),
    choice("Type", "type", { "": "Both", change: "Changes", refusal: "Refusals" }),
    field("By user", "user"),
    field("Resource", "resource", { placeholder: "users/ana" }),
    submit("Filter"),
  );
  return [heading("Audit trail", "Who changed access, and who was refused, newest first."), card("", false, filters, list.node)];
}
