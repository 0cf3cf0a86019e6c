// nfc-pcsc on an ACR122U with an NTAG213:
//   tapsim run --model acr122u ntag213 -- node nfc-pcsc.js
const assert = require("node:assert/strict");
const { NFC } = require("nfc-pcsc");

function fail(error) {
  console.error(error);
  process.exit(1);
}

async function useTag(reader, tag) {
  console.log(`${reader.name}: UID ${tag.uid}`);

  const text = Buffer.from("from Node.js");
  await reader.write(8, text);
  assert.deepEqual(await reader.read(8, text.length), text);

  // GET_VERSION goes through the reader's PN532.
  const version = await reader.transmit(Buffer.from("FF00000003D44260", "hex"), 16);
  assert.equal(version.toString("hex"), "d543000004040201000f039000");

  // The green LED and one beep of 100 ms, by SCardControl.
  await reader.led(0x0e, [0x01, 0x00, 0x01, 0x01]);
  console.log(`wrote and read "${text}"`);
}

new NFC().on("error", fail).on("reader", (reader) => {
  reader.on("error", fail);
  reader.on("card", (tag) => useTag(reader, tag).then(() => process.exit(0), fail));
});
setTimeout(() => fail("no card appeared"), 20_000);
