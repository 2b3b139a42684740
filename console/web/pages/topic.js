import { accessCards, previewAndChange } from "../acl.js";
import { call, failedWith, get, pathOf, shortName } from "../api.js";
import { chart, rateOf } from "../chart.js";
import { h } from "../dom.js";
import { messageTable, toBase64 } from "../messages.js";
import { linkTo, words } from "../view.js";
import { button, card, choice, empty, facts, field, form, heading, notify, section, submit, table, tag, time } from "../widgets.js";
import { createSubscription, deleteButton, prefixesOf, span } from "./lists.js";

/** @typedef {{effect: string, who: string, access: string[], pattern: string}} Rule */

/**
 * @param {string} lines
 * @returns {Record<string, string>}
 */
function attributesIn(lines) {
  const pairs = lines.split(/\r?\n/).filter((line) => line.trim());
  const odd = pairs.find((line) => !line.includes("="));
  if (odd) throw new Error(`An attribute is written name=value, and “${odd}” is not.`);
  return Object.fromEntries(pairs.map((line) => [line.slice(0, line.indexOf("=")).trim(), line.slice(line.indexOf("=") + 1).trim()]));
}

/**
 * @param {string} path
 * @param {() => unknown} published
 * @returns {HTMLElement}
 */
function publisher(path, published) {
  const publish = async (/** @type {Record<string, string>} */ { payload = "", attributes = "" }) => {
    const { messageIds } = await call("POST", `${path}:publish`, { messages: [{ data: toBase64(payload), attributes: attributesIn(attributes) }] });
    notify(`Published message ${messageIds[0]}.`);
    published();
  };
  return form(publish, {}, field("Payload", "payload", { rows: 2 }), field("Attributes, a name=value on each line", "attributes", { rows: 2 }), submit("Publish"));
}

/**
 * @param {string} path
 * @param {() => unknown} changed
 * @returns {HTMLElement}
 */
function ruleEditor(path, changed) {
  /** @type {(title: string, edit: (rules: Rule[]) => Rule[]) => Promise<unknown>} */
  const change = async (title, edit) => {
    const version = {};
    const { rules } = await call("GET", `${path}:rules`, undefined, version); // Someone else may have changed them since they were shown.
    return (await previewAndChange(title, `${path}:modifyRules`, { rules: edit(rules) }, version)) && Promise.all([list.reload(), changed()]);
  };
  const list = section(async () => {
    /** @type {{rules: Rule[]}} */
    const { rules } = await get(`${path}:rules`);
    const rows = rules.map((rule, i) => {
      const remove = () => change(`Remove rule ${i + 1}?`, (all) => all.filter((other) => JSON.stringify(other) !== JSON.stringify(rule))).catch((error) => notify(error.message));
      const effect = tag(rule.effect, rule.effect === "deny" ? "bad" : "good");
      return [i + 1, effect, rule.who, rule.access.join(", "), h("code", {}, rule.pattern), button("Remove", remove, { class: "small", "aria-label": `Remove rule ${i + 1}` })];
    });
    const add = form(
      ({ effect = "", who = "", access = "", pattern = "" }) => change("Add this rule?", (all) => [...all, { effect, who: who.trim(), access: words(access), pattern }]),
      { class: "row" },
      choice("Effect", "effect", { allow: "Allow", deny: "Deny" }),
      field("User, group, role or *", "who", { required: true, placeholder: "user:ana" }),
      choice("To", "access", { publish: "Publish", subscribe: "Subscribe", "publish,subscribe": "Both" }),
      field("MQTT names", "pattern", { required: true, placeholder: "sensors/{user}/#" }),
      submit("Add rule"),
    );
    return [table(["Number", "Effect", "Who", "To", "Names", ""], rows, "There are no rules, so the ACL alone decides."), add];
  });
  return list.node;
}

/** @type {import("../view.js").Page} */
export async function topic({ project, name, signal }) {
  const path = pathOf(project, "topics", name);
  // A consumer may read a topic's messages without being shown its settings.
  const info = await get(path).catch((error) => (failedWith(error, 403) ? null : Promise.reject(error)));
  const latest = section(async () => [messageTable((await call("POST", `${path}:tail`)).receivedMessages.reverse(), "The topic holds no message that you may see.")]);
  const readers = section(async () => {
    /** @type {{subscriptions: string[]}} */
    const { subscriptions } = await get(`${path}/subscriptions`);
    const links = subscriptions.slice(0, 50).map((full) => h("li", {}, h("a", { href: linkTo("subscriptions", project, shortName(full)) }, shortName(full))));
    return [links.length ? h("ul", {}, ...links) : empty("It has no subscription, so nothing waits for a reader."), subscriptions.length > 50 && `And ${subscriptions.length - 50} more.`];
  });
  const about = info && facts({ "MQTT name": h("code", {}, info.name.slice(1)), Prefixes: prefixesOf(info), "Keeps messages": span(info.messageRetentionDuration), Schema: info.schema, Created: time(info.created_on) });
  const { acl, access, reload } = accessCards(path);
  return [
    heading(name, `A topic of ${project}.`, button("New subscription", () => createSubscription(project, name)), deleteButton(project, "topics", name, "Its messages go with it, for good.")),
    h("div", { class: "pair" }, chart("Published a second", signal, rateOf(path)), card("About", false, about, h("h3", {}, "Subscriptions"), readers.node)),
    h("div", { class: "pair" }, card("Publish", false, publisher(path, latest.reload)), acl),
    card("Latest messages", button("Refresh", latest.reload, { class: "small" }), latest.node),
    access,
    card("MQTT rules", false, ruleEditor(path, reload)),
  ];
}
