import type { KeyObject } from "node:crypto";
import { DecodeError } from "@ntpkit/packet";
import { type Certificate, parseCertificate } from "./certificate.js";
import { findPemBlocks, type PemBlock } from "./pem.js";
import { decodePrivateKey } from "./private-key.js";
import { parseRequest, type SigningRequest } from "./request.js";

// Each function here parses one kind of object from the text of a PEM file, or throws a DecodeError that
// says what is wrong with the file.

/** Returns the blocks whose labels match. There must be at least one, and none may be truncated. */
function requireBlocks(text: string, label: RegExp, description: string): [PemBlock, ...PemBlock[]] {
  const allBlocks = findPemBlocks(text);
  const [first, ...others] = allBlocks.filter((block) => label.test(block.label));
  const beginLines = [...text.matchAll(/^[ \t]*-----BEGIN ([A-Z\d ]+)/gm)].filter(([, name = ""]) =>
    label.test(name),
  );
  if (first && beginLines.length <= others.length + 1) return [first, ...others];
  if (text.trim() === "") throw new DecodeError("the file is empty");
  if (beginLines.length > 0) throw new DecodeError(`the file contains a truncated ${description}`);
  const [, bundle] = /^PKCS(7|12)$/.exec(allBlocks[0]?.label ?? "") ?? [];
  if (bundle)
    throw new DecodeError(
      `the file is a PKCS #${bundle} bundle; ntp-keygen's --inspect shows how to convert it to PEM`,
    );
  if (allBlocks[0])
    throw new DecodeError(`the file contains a ${allBlocks[0].label} block, but no ${description}`);
  throw new DecodeError(`the file contains no ${description} in PEM or DER format`);
}

export const parsePemCertificates = (text: string): Certificate[] =>
  requireBlocks(text, /^CERTIFICATE$/, "certificate").map((block) => parseCertificate(block.text));

export const parsePemPrivateKey = (text: string, password?: string): KeyObject =>
  decodePrivateKey(requireBlocks(text, /PRIVATE KEY$/, "private key")[0], password);

export const parsePemRequest = (text: string): SigningRequest =>
  parseRequest(requireBlocks(text, /REQUEST$/, "certificate request")[0].text);
