import { accessCards } from "../acl.js";
import { call, get, pathOf, shortName } from "../api.js";
import { chart, rateOf } from "../chart.js";
import { h } from "../dom.js";
import { messageTable } from "../messages.js";
import { linkTo } from "../view.js";
import { button, card, dialog, facts, heading, notify, section } from "../widgets.js";
import { deleteButton } from "./lists.js";

/**
 * @param {string} path
 * @param {boolean} deadLetters
 * @param {string} whenEmpty
 * @returns {ReturnType<typeof section>}
 */
function peek(path, deadLetters, whenEmpty) {
  let from = "";
  const shown = section(async () => {
    const { receivedMessages, next } = await call("POST", `${path}:peek`, { deadLetters, from });
    /** @type {(label: string, id: string) => HTMLElement} */
    const step = (label, id) => button(label, () => ((from = id), shown.reload()), { class: "small", "aria-label": `${label} messages` });
    return [messageTable(receivedMessages, whenEmpty), (from || next) && h("div", { class: "row" }, from && step("Oldest", ""), next && step("Later", next))];
  });
  return shown;
}

/**
 * @param {string} path
 * @param {() => unknown} redriven
 * @returns {HTMLElement}
 */
function deadLetterCard(path, redriven) {
  const letters = peek(path, true, "No message has failed for good, or all have been redriven.");
  const act = async () => {
    const answer = await call("POST", `${path}:redrive`);
    notify(`Redrove ${answer.redriven}.${answer.more ? " There are more; redrive again." : ""}`);
    letters.reload();
    redriven();
  };
  const ask = () => dialog("Redrive the dead letters?", "Redrive", act, h("p", {}, "They are offered to this subscription again, and to no other, with their attempts reset."));
  return card("Dead letters", h("div", { class: "row" }, button("Refresh", letters.reload, { class: "small" }), button("Redrive", ask, { class: "small primary" })), letters.node);
}

/** @type {import("../view.js").Page} */
export async function subscription({ project, name, signal }) {
  const path = pathOf(project, "subscriptions", name);
  const info = await get(path);
  const { retryPolicy: retry, deadLetterPolicy: dead, pushConfig: push } = info;
  const about = facts({
    Topic: h("a", { href: linkTo("topics", project, shortName(info.topic)) }, shortName(info.topic)),
    Acks: `${info.ackMode}, within ${info.ackDeadlineSeconds} seconds`,
    Filter: info.filter && h("code", {}, info.filter),
    Retries: retry && `after ${retry.minimumBackoff} to ${retry.maximumBackoff}`,
    "Dead letters": dead && `to ${shortName(dead.deadLetterTopic)}, after attempt ${dead.maxDeliveryAttempts}`,
    Push: push.type && `${push.pushEndpoint || push.type}: ${info.pushStatus ?? "not verified"}`,
    "Lost to retention": info.lostMessages,
  });
  const backlog = async () => (await get(path)).backlog ?? Promise.reject(new Error("It is not known: the topic is gone, or you may not read the offsets."));
  const waiting = peek(path, false, "Nothing is waiting. Every message has been acked.");
  const { acl, access } = accessCards(path);
  return [
    heading(name, `A subscription of ${project}.`, deleteButton(project, "subscriptions", name, "Its place in the topic is lost. The messages stay there.")),
    h("div", { class: "pair" }, chart("Backlog", signal, backlog), chart("Delivered a second", signal, rateOf(path))),
    h("div", { class: "pair" }, card("About", false, about), acl),
    card("Unacked messages", button("Refresh", waiting.reload, { class: "small" }), waiting.node),
    dead && deadLetterCard(path, waiting.reload),
    access,
  ];
}
