import { get } from "./api.js";
import { fill, h, svg } from "./dom.js";
import { poll } from "./view.js";
import { card, failure } from "./widgets.js";

const sampleSeconds = 2;
const samples = 60;
// Other nodes' counts come in every five seconds, so a shorter span would show steps.
const rateSeconds = 10;

/** @type {(value: number) => string} */
const figure = (value) => value.toLocaleString(undefined, { maximumFractionDigits: value < 10 ? 1 : 0 });

/**
 * @param {number[]} values
 * @returns {SVGElement}
 */
function plot(values) {
  const top = Math.max(1, ...values);
  const step = 100 / Math.max(values.length - 1, 1);
  const points = (values.length > 1 ? values : [...values, ...values]).map((value, i) => `${i * step},${100 - (96 * value) / top}`).join(" ");
  return svg(
    "svg",
    { class: "chart", viewBox: "0 0 100 101", preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("polygon", { class: "area", points: `0,100 ${points} 100,100` }),
    svg("polyline", { class: "line", points }),
  );
}

/**
 * @param {string} title
 * @param {AbortSignal} signal
 * @param {() => Promise<number>} measure
 * @returns {HTMLElement}
 */
export function chart(title, signal, measure) {
  /** @type {number[]} */
  let values = [];
  const now = h("span", { class: "figure" }, "…");
  const body = h("div");
  poll(signal, sampleSeconds, async () => {
    try {
      const value = await measure();
      values = [...values, value].slice(-samples);
      fill(now, figure(value));
      fill(body, plot(values), h("p", { class: "faint" }, `The last ${values.length * sampleSeconds} seconds, with a peak of ${figure(Math.max(...values))}`));
    } catch (error) {
      fill(now, "?");
      fill(body, failure(error));
    }
  });
  return card(title, now, body);
}

/**
 * @param {string} path A topic's or a subscription's.
 * @returns {() => Promise<number>} What measures its messages a second.
 */
export function rateOf(path) {
  /** @type {{at: number, count: number}[]} */
  let counts = [];
  return async () => {
    /** @type {{metrics: {metric: string, timeseries: {value: number}[]}[]}} */
    const { metrics } = await get(`${path}:metrics`);
    const last = { at: performance.now() / 1000, count: metrics.find((m) => m.metric.endsWith(".number_of_messages"))?.timeseries[0]?.value ?? 0 };
    counts = [...counts.filter(({ at }) => last.at - at <= rateSeconds), last];
    const [first = last] = counts;
    return first === last ? 0 : Math.max(0, last.count - first.count) / (last.at - first.at);
  };
}
