import { createSocket } from "node:dgram";
import { once } from "node:events";
import { NTP_PORT } from "@ntpkit/packet";
import { errorCode } from "@ntpkit/text";

/** "taken" means that a daemon is running. */
export async function tryNtpPort(): Promise<"free" | "taken" | "forbidden"> {
  const socket = createSocket("udp4");
  const state = await once(socket.bind(NTP_PORT), "listening").then(
    () => "free" as const,
    (error: unknown) => (errorCode(error) === "EADDRINUSE" ? "taken" : "forbidden"),
  );
  await once(socket.close(), "close");
  return state;
}
