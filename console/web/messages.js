import { h } from "./dom.js";
import { table, time } from "./widgets.js";

/** @typedef {{message: {messageId: string, data: string, publishTime: string, attributes?: Record<string, string>}}} Received */

const shownCharacters = 2000;

/**
 * @param {string} text
 * @returns {string}
 */
export function toBase64(text) {
  return btoa(Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join(""));
}

/**
 * @param {string} data
 * @returns {string} The payload if it is text, and otherwise its first bytes.
 */
function readable(data) {
  let bytes;
  try {
    const start = data.slice(0, 4 * shownCharacters).replaceAll("-", "+").replaceAll("_", "/");
    bytes = Uint8Array.from(atob(start), (character) => character.charCodeAt(0));
  } catch {
    return data; // What is not base64 stands for itself.
  }
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes, { stream: data.length > 4 * shownCharacters });
  } catch {
    return `Not text: ${Array.from(bytes.subarray(0, 32), (byte) => byte.toString(16).padStart(2, "0")).join(" ")}${bytes.length > 32 ? " …" : ""}`;
  }
}

/** @type {(text: string) => string} */
const clipped = (text) => (text.length > shownCharacters ? `${text.slice(0, shownCharacters)}…` : text);

/**
 * @param {Received[]} received
 * @param {string} whenEmpty
 * @returns {HTMLElement}
 */
export function messageTable(received, whenEmpty) {
  const rows = received.map(({ message }) => [
    message.messageId,
    time(message.publishTime),
    h("pre", {}, clipped(readable(message.data))),
    h("pre", {}, clipped(Object.entries(message.attributes ?? {}).map(([name, value]) => `${name} = ${value}`).join("\n"))),
  ]);
  return table(["Id", "Published", "Payload", "Attributes"], rows, whenEmpty);
}
