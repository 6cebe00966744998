import type { KeyObject } from "node:crypto";
import { once } from "node:events";
import { duplexPair } from "node:stream";
import { type Certificate, privateKeyPem } from "@ntpkit/certificates";
import { describeError } from "@ntpkit/text";

/** A handshake in memory finds what else a client would refuse, such as a name that the authority may not certify. */
export async function rehearse(
  chain: readonly Certificate[],
  key: KeyObject,
  trusted: Certificate,
): Promise<string | undefined> {
  const tls = process.getBuiltinModule("node:tls");
  const [near, far] = duplexPair();
  const cert = chain.map(({ x509 }) => x509.toString()).join("");
  try {
    const secureContext = tls.createSecureContext({ cert, key: privateKeyPem(key), minVersion: "TLSv1.3" });
    const server = new tls.TLSSocket(far, { isServer: true, secureContext });
    const trust = {
      ca: trusted.x509.toString(),
      allowPartialTrustChain: true,
      checkServerIdentity: () => undefined,
    };
    const client = tls.connect({ socket: near, rejectUnauthorized: true, ...trust });
    server.on("error", (error) => client.destroy(error));
    await once(client, "secureConnect");
    return undefined;
  } catch (error) {
    return /subtree/.test(describeError(error))
      ? "its authority may not certify these names"
      : describeError(error);
  } finally {
    for (const end of [near, far]) end.destroy();
  }
}
