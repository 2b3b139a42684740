// What a page is given, and how pages link to each other.

/**
 * @typedef {object} View
 * @property {string} project Empty while there is none.
 * @property {string} name The topic or subscription, if the address has one.
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal Ends when the page is left.
 */
/** @typedef {(view: View) => Promise<import("./dom.js").Child[]>} Page */

/**
 * @param {string} page
 * @param {string[]} names The project, and then a topic or a subscription.
 * @returns {string}
 */
export function linkTo(page, ...names) {
  return ["#", page, ...names.filter(Boolean).map(encodeURIComponent)].join("/");
}

/**
 * Runs a task now and then every so often, while the page is open and can be seen.
 * @param {AbortSignal} signal
 * @param {number} seconds
 * @param {() => Promise<unknown>} task It must deal with its own failures.
 */
export async function poll(signal, seconds, task) {
  while (!signal.aborted) {
    if (!document.hidden) await task();
    await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  }
}

/**
 * @param {string} text
 * @returns {string[]}
 */
export function words(text) {
  return text.split(/[\s,]+/).filter(Boolean);
}
