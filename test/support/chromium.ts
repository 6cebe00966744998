// Drives headless Chromium through its DevTools protocol, over a pipe.
import { spawn } from "node:child_process";
import { pathToFileURL } from "node:url";
import { atEnd, environment, scratch, until } from "./process.js";

/** The arguments that start Chromium with no window and an empty profile. */
export const headlessFlags = (debugging) =>
  [
    "headless",
    "no-sandbox",
    "disable-gpu",
    "no-first-run",
    "disable-background-networking",
    debugging,
    `user-data-dir=${scratch().folder}`,
  ].map((flag) => `--${flag}`);

/** Opens a file with the network off. `problems` collects errors and warnings, and `requests` every URL. */
export async function openOffline(path) {
  const child = spawn("chromium", headlessFlags("remote-debugging-pipe"), {
    env: environment({ TZ: "Asia/Kolkata" }),
    stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"],
    detached: true,
  });
  atEnd(() => process.kill(-child.pid, "SIGKILL"));
  const problems = [];
  const requests = [];
  const waiting = new Map();
  let hasLoaded = false;
  let unread = "";
  child.stdio[4]
    .on("error", () => {})
    .setEncoding("utf8")
    .on("data", (text) => {
      const messages = (unread + text).split("\0");
      unread = messages.pop();
      for (const message of messages.map((each) => JSON.parse(each))) {
        const { id, method, params } = message;
        waiting.get(id)?.(message);
        if (method === "Page.loadEventFired" && requests.length > 0) hasLoaded = true;
        if (method === "Network.requestWillBeSent") requests.push(params.request.url);
        if (/^(Runtime\.(exceptionThrown|consoleAPICalled)|Log\.entryAdded)$/.test(method))
          problems.push(params);
      }
    });
  let sessionId;
  const send = (method, params = {}) =>
    new Promise((resolve, reject) => {
      const id = waiting.size + 1;
      waiting.set(id, ({ result, error }) => (error ? reject(new Error(error.message)) : resolve(result)));
      child.stdio[3].write(`${JSON.stringify({ id, sessionId, method, params })}\0`);
    });
  const evaluate = async (expression) => {
    const options = { expression, returnByValue: true, awaitPromise: true };
    const { result, exceptionDetails } = await send("Runtime.evaluate", options);
    if (exceptionDetails) throw new Error(result.description);
    return result.value;
  };

  const { targetId } = await send("Target.createTarget", { url: "about:blank" });
  ({ sessionId } = await send("Target.attachToTarget", { targetId, flatten: true }));
  for (const domain of ["Page", "Runtime", "Log", "Network"]) await send(`${domain}.enable`);
  const offline = { offline: true, latency: 0, downloadThroughput: -1, uploadThroughput: -1 };
  await send("Network.emulateNetworkConditions", offline);
  const resize = (width, height) =>
    send("Emulation.setDeviceMetricsOverride", { width, height, deviceScaleFactor: 1, mobile: false });
  await resize(1000, 900);
  await send("Page.navigate", { url: pathToFileURL(path).href });
  await until(() => hasLoaded, "the page to load");
  return { send, evaluate, resize, problems, requests };
}
