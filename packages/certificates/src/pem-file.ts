import type { KeyObject } from "node:crypto";
import { DecodeError } from "@ntpkit/packet";
import { type Certificate, parseCertificate } from "./certificate.js";
import { type PemBlock, pemBlocks } from "./pem.js";
import { openPrivateKey } from "./private-key.js";
import { parseRequest, type Request } from "./request.js";

// What a PEM file holds. Each throws a DecodeError that says what the file lacks.

function blocksOf(text: string, label: RegExp, what: string): [PemBlock, ...PemBlock[]] {
  const all = pemBlocks(text);
  const [first, ...others] = all.filter((block) => label.test(block.label));
  const begun = [...text.matchAll(/^[ \t]*-----BEGIN ([A-Z\d ]+)/gm)].filter(([, name = ""]) =>
    label.test(name),
  );
  if (first && begun.length <= others.length + 1) return [first, ...others];
  if (text.trim() === "") throw new DecodeError("it is empty");
  if (begun.length > 0) throw new DecodeError(`it holds a ${what} that is cut short`);
  throw new DecodeError(`it holds no ${what}${all[0] ? `, but a ${all[0].label} block` : " in PEM form"}`);
}

export const certificatesIn = (text: string): Certificate[] =>
  blocksOf(text, /^CERTIFICATE$/, "certificate").map((block) => parseCertificate(block.text));

export const privateKeyIn = (text: string, password?: string): KeyObject =>
  openPrivateKey(blocksOf(text, /PRIVATE KEY$/, "private key")[0], password);

export const requestIn = (text: string): Request =>
  parseRequest(blocksOf(text, /REQUEST$/, "request")[0].text);
