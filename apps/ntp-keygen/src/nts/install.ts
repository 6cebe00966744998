import { createPublicKey, type KeyObject } from "node:crypto";
import { join } from "node:path";
import {
  type Certificate,
  certificatesIn,
  firstToEnd,
  isNearEnd,
  isoTime,
  isSignedBy,
  parseCertificate,
  pemBlocks,
} from "@ntpkit/certificates";
import { print } from "@ntpkit/command-line";
import { readAuthorities, systemAuthorities } from "@ntpkit/ntp-client";
import { DecodeError, tryDecode } from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";
import { unchanged } from "../failures.js";
import { changeFolder, filestampOf } from "../key-folder.js";
import { decodeInput, type Input, type Run, readIfPresent } from "../run.js";
import { chainFault, covers, orderChain, titleOf } from "./chain.js";
import { FILES, instructions, readCertificate, readPrivateKey, readRequest } from "./folder.js";
import { putPair } from "./pair.js";
import { rehearse } from "./rehearsal.js";

const DER_SEQUENCE = "3082";
/** The object identifier 1.2.840.113549.1.7, with which both kinds of bundle open. */
const PKCS7 = "2a864886f70d0107";

/** The authorities that `--ca` names, or else the folder's and the system's. */
function trusted(run: Run): Certificate[] {
  const { ca } = run.options;
  const text = ca
    ? readAuthorities(ca)
    : (systemAuthorities() ?? process.getBuiltinModule("node:tls").rootCertificates.join("\n"));
  const found = pemBlocks(text).flatMap(
    (block) => tryDecode(() => parseCertificate(block.text), new Uint8Array()) ?? [],
  );
  return ca ? found : [readCertificate(run, "ca") ?? [], found].flat();
}

/** Gives the highest certificate that is known. */
function checkChain(run: Run, chain: readonly Certificate[], top: Certificate): Certificate {
  const anchor = trusted(run).find((each) => each.der.equals(top.der) || isSignedBy(top, each));
  const fault = chainFault(anchor && !anchor.der.equals(top.der) ? [...chain, anchor] : chain, unixTime());
  if (fault) throw new DecodeError(fault);
  if (anchor) return anchor;
  const [{ ca }, isRoot, gap] = [
    run.options,
    isSignedBy(top, top),
    `${titleOf(top)} is from "${top.issuer}"`,
  ];
  if (ca)
    throw new DecodeError(
      isRoot
        ? `its root ${titleOf(top)} is not in ${ca}`
        : `${gap}, which is neither in the file nor in ${ca}`,
    );
  if (!isRoot)
    run.warn(
      `${gap}, which is not known here, so that signature was not checked; if that is not the root, clients will fail until you install the whole chain; --ca FILE checks it`,
    );
  return top;
}

function certificatesOf(text: string, bytes: Buffer): Certificate[] {
  const isDer = bytes.toString("hex", 0, 2) === DER_SEQUENCE;
  if (text.includes("BEGIN PKCS7") || (isDer && bytes.subarray(0, 32).includes(PKCS7, "hex")))
    throw new DecodeError(
      "it is a PKCS #7 or #12 bundle; openssl pkcs7 -print_certs, or openssl pkcs12 -nokeys, gives its certificates",
    );
  return isDer ? [parseCertificate(bytes)] : certificatesIn(text);
}

/** A request stands for its names. Otherwise, no name that clients have used may be lost. */
function checkNames(run: Run, leaf: Certificate, isRequested: boolean): void {
  const asked = isRequested ? readRequest(run)?.names : readCertificate(run, "cert")?.names;
  const lacking = (run.options.san ?? asked ?? []).filter((name) => !covers(leaf, name));
  if (leaf.names.length === 0)
    throw new DecodeError(
      "it has no subjectAltName, which clients need; have the authority copy it from the request",
    );
  if (lacking.length > 0)
    throw new DecodeError(
      `it is for ${leaf.names.join(", ")}, and not for ${lacking.join(", ")}; if that is meant, give its names with --san`,
    );
}

export async function installCertificate(run: Run, answer: Input): Promise<void> {
  const { dir } = run.options;
  const [current, next] = [readPrivateKey(run, "key"), readPrivateKey(run, "nextKey")];
  const keys = [current ?? [], next ?? []].flat();
  if (keys.length === 0)
    throw unchanged(join(dir, FILES.key), "there is no such file; --nts --csr makes a key and its request");
  const { chain, leaf, key, isRequested, anchor } = decodeInput(answer, (text) => {
    const all = certificatesOf(text, answer.bytes);
    const keyOf = ({ x509 }: Certificate): KeyObject | undefined =>
      keys.find((each) => x509.checkPrivateKey(each));
    const leaf = all.find(keyOf);
    const key = leaf && keyOf(leaf);
    if (!leaf || !key)
      throw new DecodeError(`it is not for the key in ${join(dir, next ? FILES.nextKey : FILES.key)}`);
    const isRequested = readRequest(run)?.publicKey.equals(createPublicKey(key)) ?? false;
    const chain = orderChain(leaf, all);
    checkNames(run, leaf, isRequested);
    return { chain, leaf, key, isRequested, anchor: checkChain(run, chain, chain.at(-1) ?? leaf) };
  });
  const refusal = await rehearse(chain, key, anchor);
  if (refusal) throw unchanged(answer.name, `a client would refuse it: ${refusal}`);
  const weakest = firstToEnd(chain) ?? leaf;
  if (isNearEnd(weakest, unixTime()))
    run.warn(`${titleOf(weakest)} ends as soon as ${isoTime(weakest.notAfter)}`);
  if (key === current && readIfPresent(run, FILES.key, (text) => text.includes("ENCRYPTED")))
    run.warn(`no daemon can use ${FILES.key} while it is encrypted; openssl pkey decrypts it`);
  await changeFolder(run, (changes, time) => {
    putPair(changes, filestampOf(time), chain, key === current ? undefined : key);
    if (next?.equals(key)) changes.removeAfterwards(FILES.nextKey);
    if (isRequested) changes.removeAfterwards(FILES.request);
  });
  print(
    instructions(
      dir,
      leaf.names[0] ?? "",
      `the root certificate of "${(chain.at(-1) ?? leaf).issuer}", unless it is a public one,`,
    ),
  );
}
