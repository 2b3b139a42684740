import { get } from "../api.js";
import { h } from "../dom.js";
import { Pager } from "../pager.js";
import { poll } from "../view.js";
import { card, heading, section, table, time } from "../widgets.js";

/** @typedef {{clientId: string, user: string, address: string, protocol: string, connectedAt: string, inflight: number, node: string}} Client */

const most = 100;

/** @type {import("../view.js").Page} */
export async function clients({ signal }) {
  const pager = new Pager("clients", most, () => list.reload());
  const list = section(async () => {
    /** @type {{clients: Client[], totalSize: number}} */
    const { clients, totalSize } = await get("/v1/mqtt/clients", { contains: pager.contains });
    const rows = clients.slice(0, most).map((c) => [h("code", {}, c.clientId), c.user, c.address, c.protocol, time(c.connectedAt), c.inflight, c.node]);
    const advice = totalSize > 0 ? "No client's id or user has that in it." : "No client is connected. A device logs in with a user's name, and their key as the password.";
    const count = totalSize > 0 && h("p", { class: "faint" }, `${totalSize.toLocaleString()} connected${clients.length > most ? `; these are the newest ${most}` : ""}.`);
    return [table(["Client id", "User", "Address", "MQTT", "Since", "In flight", "Node"], rows, advice), count];
  });
  poll(signal, 5, list.reload);
  return [heading("MQTT clients", "Connected now, to any node."), card("", false, pager.search(), list.node)];
}
