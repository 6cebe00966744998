import type { pem as Forge } from "node-forge";
import pem from "node-forge/lib/pem.js";

export interface PemBlock {
  label: string;
  isEncrypted: boolean;
  /** From BEGIN to END, with plain line ends. */
  text: string;
}

/** What stands between the blocks is passed over. */
export function pemBlocks(text: string): PemBlock[] {
  const plain = text
    .split(/\r\n?|\n/)
    .map((line) => line.trim())
    .join("\n");
  return [...plain.matchAll(/^-----BEGIN ([A-Z\d ]{1,40})-----\n(?:(?!-----).*\n)+-----END \1-----/gm)].map(
    ([whole, label = ""]) => ({
      label,
      isEncrypted: /^-----BEGIN ENCRYPTED|^Proc-Type: 4,ENCRYPTED/m.test(whole),
      text: `${whole}\n`,
    }),
  );
}

export function toPem(label: string, der: Uint8Array, encryption?: { cipher: string; iv: Buffer }): string {
  const headers = encryption && {
    procType: { version: "4", type: "ENCRYPTED" },
    dekInfo: {
      algorithm: encryption.cipher.toUpperCase(),
      parameters: encryption.iv.toString("hex").toUpperCase(),
    },
  };
  return pem
    .encode({ type: label, body: Buffer.from(der).toString("latin1"), ...headers } as Forge.ObjectPEM)
    .replaceAll("\r", "");
}

export const fromPem = (text: string): Buffer => Buffer.from(text.replace(/^-----.*$/gm, ""), "base64");
