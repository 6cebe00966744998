import { tryDecode } from "@ntpkit/packet";
import { decode, type Node } from "./der.js";
import { toPem } from "./pem.js";

const SEQUENCE_BYTE = 0x30;
const LONG_LENGTH_FLAG = 0x80;
/** The object identifier 1.2.840.113549.1.7, which is near the start of both PKCS #7 and PKCS #12 bundles. */
const PKCS7_OID_HEX = "2a864886f70d0107";
const PKCS7_OID_SEARCH_BYTES = 32;
/** A PKCS #12 bundle starts with its version, the integer 3. */
const PKCS12_VERSION_HEX = "020103";

const TYPE_NAMES: Readonly<Record<number, string>> = {
  2: "integer",
  3: "bits",
  4: "octets",
  16: "sequence",
  23: "time",
  24: "time",
};

const listMembers = (node: Node | undefined): Node[] => (Array.isArray(node?.value) ? node.value : []);

const describeMembers = (node: Node | undefined): string =>
  listMembers(node)
    .map(({ tagClass, type }) => (tagClass ? "tagged" : (TYPE_NAMES[type] ?? "other")))
    .join(" ");

/** DER has no label, so the types of an object's members tell what it is. */
function findLabel(object: Node): string | undefined {
  const members = describeMembers(object);
  if (members === "sequence sequence bits") {
    const body = describeMembers(listMembers(object)[0]);
    if (body.includes("time")) return "X509 CRL";
    return /^integer sequence sequence(?: tagged)?$/.test(body) ? "CERTIFICATE REQUEST" : "CERTIFICATE";
  }
  if (members === "sequence bits") return "PUBLIC KEY";
  if (members === "sequence octets") return "ENCRYPTED PRIVATE KEY";
  if (members.startsWith("integer sequence octets")) return "PRIVATE KEY";
  if (members.startsWith("integer octets")) return "EC PRIVATE KEY";
  if (/^(?:integer ?){9}$/.test(members)) return "RSA PRIVATE KEY";
  return /^(?:integer ?){6}$/.test(members) ? "DSA PRIVATE KEY" : undefined;
}

/** The size of the DER object that starts `bytes`, with its header. */
function readObjectSize(bytes: Buffer): number {
  const first = bytes[1] ?? 0;
  if (first < LONG_LENGTH_FLAG) return 2 + first;
  const headerSize = 2 + first - LONG_LENGTH_FLAG;
  return headerSize + bytes.subarray(2, headerSize).reduce((size, byte) => size * 256 + byte, 0);
}

/** Converts a file of one or more DER objects to PEM. Returns undefined for any other file. */
export function convertDerToPem(bytes: Buffer): string | undefined {
  if (bytes[0] !== SEQUENCE_BYTE) return undefined;
  // A bundle may be BER, which need not state its length.
  const start = bytes.subarray(0, PKCS7_OID_SEARCH_BYTES);
  if (start.includes(PKCS7_OID_HEX, "hex"))
    return toPem(start.subarray(0, 8).includes(PKCS12_VERSION_HEX, "hex") ? "PKCS12" : "PKCS7", bytes);
  let pem = "";
  let rest = bytes;
  while (!/^[\r\n]*$/.test(rest.toString("latin1", 0, 2))) {
    const der = rest.subarray(0, readObjectSize(rest));
    const object = tryDecode(decode, der);
    const label = object && findLabel(object);
    if (!label) return undefined;
    pem += toPem(label, der);
    rest = rest.subarray(der.length);
  }
  return pem;
}

/** Returns a decoded file's text, converted to PEM if the file is DER. */
export const toPemText = ({ text, encoding }: { text: string; encoding: BufferEncoding }): string =>
  convertDerToPem(Buffer.from(text, encoding)) ?? text;
