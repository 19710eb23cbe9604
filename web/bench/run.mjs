// Measures the page: INFINOTE_BIN=PROGRAM npm run bench

import { setTimeout } from "node:timers/promises";
import { connect, launchChromium, startServer } from "../tests/support/index.mjs";
import { startTypist } from "./typist.mjs";

const server = await startServer();
const browser = await launchChromium();
const clients = [connect(server.url)];

async function open(path, network) {
  const page = await browser.newPage();
  const devtools = await page.context().newCDPSession(page);
  let bytes = 0;
  devtools.on("Network.loadingFinished", (event) => (bytes += event.encodedDataLength));
  if (network) {
    await devtools.send("Network.enable");
    await devtools.send("Network.emulateNetworkConditions", network);
  }
  await page.goto(`${server.url}notes${path}`, { waitUntil: "commit" });
  const isEditable = () => document.querySelector(".cm-content") && document.querySelector("#status[data-state=saved]") && performance.now();
  const time = await (await page.waitForFunction(isEditable)).jsonValue();
  return { page, bytes, time: Math.round(time) };
}

/**
 * From the time stamp of `keydown` until the main thread has laid out and painted the first frame with the key in it.
 * That includes the wait for the frame to begin, of up to 16.7 ms, but not the rastering and the display.
 */
async function keyToDraw(page) {
  await page.focus(".cm-content");
  await page.evaluate(() => {
    window.delays = [];
    const afterFrame = (action) => requestAnimationFrame(() => scheduler.postTask(action, { priority: "user-blocking" }));
    let pressed = 0;
    const measure = (start) => afterFrame(() => window.delays.push(performance.now() - start));
    addEventListener("keydown", (event) => (pressed = event.timeStamp), true);
    addEventListener("input", () => measure(pressed), true);
  });
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("Performance.enable");
  const clocks = async () => Object.fromEntries((await devtools.send("Performance.getMetrics")).metrics.map(({ name, value }) => [name, value]));
  const before = await clocks();
  const keys = "some words ".repeat(18);
  for (const key of keys) {
    await page.keyboard.type(key);
    // At an even pace the keys would always meet the same phase of the frames.
    await setTimeout(50 + Math.random() * 50);
  }
  await page.waitForFunction((count) => window.delays.length === count, keys.length);
  const after = await clocks();
  const busy = (100 * (after.ThreadTime - before.ThreadTime)) / (after.Timestamp - before.Timestamp);
  const delays = (await page.evaluate(() => window.delays)).sort((a, b) => a - b);
  const at = (share) => delays[Math.floor(share * delays.length)].toFixed(1);
  return `key to draw ${at(0.5)} ms (median), ${at(0.95)} ms (95th percentile); the main thread takes ${busy.toFixed(0)}% of a core`;
}

try {
  const line = "A line of a note, with an emoji 😀 and some more words in it.\n";
  await clients[0].directory.createNote("/small.txt", line.repeat(1000));
  await clients[0].directory.createNote("/large.txt", line.repeat(10_000_000 / Buffer.byteLength(line)));

  const small = await open("/small.txt", { offline: false, latency: 50, downloadThroughput: 1_250_000, uploadThroughput: 1_250_000 });
  console.log(`first load: ${small.bytes} bytes, editable after ${small.time} ms at 10 Mbit/s and 50 ms`);
  await small.page.close();

  const alone = await open("/small.txt");
  console.log(`alone: ${await keyToDraw(alone.page)}`);
  await alone.page.close();

  const large = await open("/large.txt");
  console.log(`10 MB: open after ${large.time} ms, ${await keyToDraw(large.page)}`);
  await large.page.close();

  const crowded = await open("/small.txt");
  const typists = Array.from({ length: 100 }, (_, index) => startTypist(server, "/small.txt", `typist ${index}`, 300 * (index + 1)));
  clients.push(...(await Promise.all(typists)));
  console.log(`100 typists at 3 keys a second: ${await keyToDraw(crowded.page)}`);
} finally {
  await Promise.all([...clients, browser, server].map((part) => part.close()));
}
