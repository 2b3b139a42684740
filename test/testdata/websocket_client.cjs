// Uses a Sluice server through the unmodified MQTT.js, over WebSocket.
// Arguments: the server's ws:// URL, a user's name and their key.

const assert = require("node:assert/strict");
const { on } = require("node:events");
const mqtt = require("mqtt");

const [url, username, password] = process.argv.slice(2);

async function exchange(protocolVersion) {
  const connect = (options) => mqtt.connectAsync(url, { username, password, protocolVersion, reconnectPeriod: 0, ...options });
  await assert.rejects(connect({ password: "wrong" }), /bad user ?name or password/i);

  const watcher = await connect({ properties: { topicAliasMaximum: 5 } });
  const device = await connect({ will: { topic: "js/will", payload: "gone", qos: 1 } });
  const messages = on(watcher, "message");
  const next = async () => (await messages.next()).value;
  await watcher.subscribeAsync("js/#", { qos: 2 });

  for (const qos of [0, 1, 2]) {
    const text = `QoS ${qos} `.repeat(qos * 20000 + 1);
    await device.publishAsync("js/data", text, { qos, properties: { userProperties: { unit: "°C" } } });
    const [topic, payload, packet] = await next();
    assert.deepEqual([topic, payload.toString(), packet.qos], ["js/data", text, qos]);
    if (protocolVersion === 5) assert.equal(packet.properties.userProperties.unit, "°C");
  }

  await device.endAsync(true);
  assert.equal((await next())[1].toString(), "gone");
  await watcher.endAsync();
}

exchange(4).then(() => exchange(5)).then(() => console.log("done"));
