import type { Seconds } from "@ntpkit/packet";
import { type Libc, loadLibc, onReadable } from "@ntpkit/system";
import { resetCounters } from "../counters.js";
import type { Notice, Order, Traffic } from "./messages.js";
import { RequestServer } from "./request-server.js";

/** Then other sockets get their turn, however hard this one is flooded. */
const BATCHES_PER_TURN = 64;
/** Counts also go ahead of each referral, so a query sees them all. */
const TALLY_DELAY: Seconds = 1;

const noTraffic = (): Traffic => ({ received: 0, sent: 0, sendFailed: 0 });

/** The serving thread's whole life. */
export function runServingThread(): void {
  const { parentPort, workerData, receiveMessageOnPort } = process.getBuiltinModule("node:worker_threads");
  const libc = loadLibc();
  if (typeof libc === "string" || !parentPort) throw new Error(`${libc}`);
  const server = new RequestServer(libc, workerData as Int32Array);
  const sockets = new Map<number, { readonly traffic: Traffic; unwatch(): void }>();
  const tell = (notice: Notice): void => parentPort.postMessage(notice);
  let timer: NodeJS.Timeout | undefined;

  function report(): void {
    const { counters, referrals } = server;
    const traffic = new Map([...sockets].map(([descriptor, socket]) => [descriptor, socket.traffic]));
    tell({ tally: { counters, traffic, rules: server.takeHits() }, referrals });
    for (const group of ["sys", "io", "auth", "nts"] as const) resetCounters(counters, group, 0);
    for (const each of traffic.values()) Object.assign(each, noTraffic());
    server.referrals = [];
    clearTimeout(timer);
    timer = undefined;
  }

  function drain(descriptor: number, traffic: Traffic): void {
    // An order was sent before anything that the main thread has said to others since.
    for (let order = receiveMessageOnPort(port); order; order = receiveMessageOnPort(port))
      obey(order.message as Order);
    for (
      let turn = 0;
      turn < BATCHES_PER_TURN && sockets.has(descriptor) && server.serve(descriptor, traffic);
      turn += 1
    );
    if (server.referrals.length > 0) report();
    else timer ??= setTimeout(report, TALLY_DELAY * 1000).unref();
  }

  function follow(descriptors: readonly number[]): void {
    for (const [descriptor, { unwatch }] of sockets)
      if (!descriptors.includes(descriptor) && sockets.delete(descriptor)) unwatch();
    for (const descriptor of descriptors.filter((each) => !sockets.has(each))) {
      const traffic = noTraffic();
      sockets.set(descriptor, {
        traffic,
        unwatch: onReadable(libc as Libc, descriptor, () => drain(descriptor, traffic)),
      });
    }
  }

  function obey(order: Order): void {
    if (order.rules || order.descriptors) report();
    server.obey(order);
    if (order.descriptors) {
      follow(order.descriptors);
      tell("settled");
    }
    if (order.stop) port.close();
  }

  const port = parentPort.on("message", obey);
  // Watchers that outlive their thread would take the whole process down.
  process.on("exit", () => follow([]));
  tell("ready");
}
