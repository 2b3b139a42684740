// Reading and changing who has access. No change is made before its effect has been shown.
import { call, get, shortName } from "./api.js";
import { h } from "./dom.js";
import { Pager } from "./pager.js";
import { words } from "./view.js";
import { button, card, dialog, empty, field, form, notify, section, submit, table, tag } from "./widgets.js";

/** @typedef {import("./api.js").Answer} Answer */

const shownEffects = 50;
const shownEntries = 200;

/**
 * @param {Answer} answer
 * @returns {string}
 */
function deedOf({ action, resource = "", mqttTopic, except }) {
  const verb = { "topics:publish": "publish to", "topics:watch": "watch", "subscriptions:pull": "pull" }[action] ?? "peek at";
  return `${verb} ${mqttTopic ?? shortName(resource)}${mqttTopic ? " over MQTT" : ""}${except ? `, except ${except.join(", ")}` : ""}`;
}

/**
 * @param {string} title
 * @param {string} route A :modifyAcl or a :modifyRules.
 * @param {unknown} body
 * @param {import("./api.js").Version} [version]
 * @returns {Promise<boolean>} Whether the change was made.
 */
export async function previewAndChange(title, route, body, version) {
  /** @type {{gains: Answer[], losses: Answer[]}} */
  const { gains, losses } = await call("POST", `${route}?dryRun=true`, body);
  const effects = [...losses, ...gains];
  const rows = effects.slice(0, shownEffects).map((a) => [a.user, h("span", {}, a.allowed ? tag("gains", "good") : tag("loses", "bad"), " ", deedOf(a)), a.reason]);
  const preview = table(["User", "Effect", "Because then"], rows, "Nobody would gain or lose anything. Access needs a role as well as a place on the ACL, and admins need no place.");
  const rest = effects.length > shownEffects && h("p", { class: "faint" }, `And ${effects.length - shownEffects} more.`);
  const changed = await dialog(title, "Apply", () => call("POST", route, body, version), preview, rest);
  if (changed) notify("The change is in force.");
  return changed;
}

/**
 * @param {string} path A topic's or a subscription's.
 * @returns {{acl: HTMLElement, access: HTMLElement, reload: () => Promise<void>}}
 */
export function accessCards(path) {
  const pager = new Pager("users", 50, () => access.reload());
  const access = section(async () => {
    /** @type {{access: Answer[], nextPageToken: string}} */
    const page = await get(`${path}:access`, pager.query);
    return [table(["User", "Can", "Because"], page.access.map((a) => [a.user, deedOf(a), a.reason]), "None of these users can publish or read here."), pager.controls(page)];
  });
  /** @type {(title: string, edit: object) => Promise<unknown>} */
  const change = async (title, edit) => (await previewAndChange(title, `${path}:modifyAcl`, edit)) && Promise.all([entries.reload(), access.reload()]);
  const entries = section(async () => {
    /** @type {{authorized_users: string[]}} */
    const { authorized_users: names } = await get(`${path}:acl`);
    const chip = (/** @type {string} */ name) => {
      const remove = () => change(`Take ${name} off the ACL?`, { remove: [name] }).catch((error) => notify(error.message));
      return h("li", {}, name, button("Remove", remove, { class: "small", "aria-label": `Remove ${name}` }));
    };
    const add = form(
      ({ names = "" }) => change(`Put ${names} on the ACL?`, { add: words(names) }),
      { class: "row" },
      field("Members, or group:NAME", "names", { required: true, "aria-label": "Members to add" }),
      submit("Add"),
    );
    const rest = names.length > shownEntries && h("p", { class: "faint" }, `And ${names.length - shownEntries} more. Find them under Access.`);
    return [names.length ? h("ul", { class: "chips" }, ...names.slice(0, shownEntries).map(chip)) : empty("The ACL is empty, so only admins get past it."), rest, add];
  });
  return { acl: card("ACL", false, entries.node), access: card("Who has access", false, access.node), reload: access.reload };
}
