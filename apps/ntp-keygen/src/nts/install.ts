import { createPublicKey, type KeyObject } from "node:crypto";
import { join } from "node:path";
import {
  type Certificate,
  expiresSoon,
  findFirstToExpire,
  findPemBlocks,
  isSignedBy,
  parseCertificate,
  parsePemCertificates,
} from "@ntpkit/certificates";
import { print } from "@ntpkit/command-line";
import { readCaCertificates, readSystemCaCertificates } from "@ntpkit/ntp-client";
import { DecodeError, formatIsoTime, tryDecode } from "@ntpkit/packet";
import { systemShell, unixTime } from "@ntpkit/system";
import { formatNtsCommand, quotePath } from "../commands.js";
import { type Context, decodeInput, type Input, readIfPresent } from "../context.js";
import { nothingChangedError } from "../errors.js";
import { runTransaction, toFilestamp } from "../key-directory.js";
import { coversName, findChainProblem, orderChain, quoteName } from "./chain.js";
import { FILES, formatInstructions, readCertificate, readPrivateKey, readRequest } from "./files.js";
import { installKeyPair } from "./key-pair.js";
import { tryHandshake } from "./trial-handshake.js";

/** The CA certificates that `--ca` names. By default, the CA in `--dir` and the system's trust store. */
function readTrustedCertificates(context: Context): Certificate[] {
  const { ca } = context.options;
  const text = ca
    ? readCaCertificates(ca)
    : (readSystemCaCertificates() ?? process.getBuiltinModule("node:tls").rootCertificates.join("\n"));
  const certificates = findPemBlocks(text).flatMap(
    (block) => tryDecode(() => parseCertificate(block.text), new Uint8Array()) ?? [],
  );
  const localCa = ca ? undefined : readCertificate(context, "ca");
  return localCa ? [localCa, ...certificates] : certificates;
}

/**
 * Checks a chain whose last certificate is `top`. Returns the trust anchor: the trusted certificate that the
 * chain leads to, or `top` if there is none. Throws a {@link DecodeError}.
 */
function checkChain(context: Context, chain: readonly Certificate[], top: Certificate): Certificate {
  const anchor = readTrustedCertificates(context).find(
    (trusted) => trusted.der.equals(top.der) || isSignedBy(top, trusted),
  );
  const fullChain = anchor && !anchor.der.equals(top.der) ? [...chain, anchor] : chain;
  const problem = findChainProblem(fullChain, unixTime());
  if (problem) throw new DecodeError(problem);
  if (anchor) return anchor;

  const { ca } = context.options;
  const isRoot = isSignedBy(top, top);
  const issuedBy = `${quoteName(top)} was issued by "${top.issuer}"`;
  if (ca && isRoot) throw new DecodeError(`the root certificate ${quoteName(top)} is not in ${ca}`);
  if (ca) throw new DecodeError(`${issuedBy}, which is neither in the file nor in ${ca}`);
  if (!isRoot)
    context.warn(
      `${issuedBy}, a CA that this host does not know, so its signature was not checked; if that is an intermediate CA, clients will fail until you install the whole chain; use --ca FILE to check the chain`,
    );
  return top;
}

/**
 * Checks that the certificate covers the names from `--san`. By default it must cover the names in the
 * pending request, if it matches that request, and otherwise every name in the current certificate.
 */
function checkNames(context: Context, leaf: Certificate, matchesRequest: boolean): void {
  const defaultNames = matchesRequest ? readRequest(context)?.names : readCertificate(context, "cert")?.names;
  const missing = (context.options.san ?? defaultNames ?? []).filter((name) => !coversName(leaf, name));
  if (leaf.names.length === 0)
    throw new DecodeError(
      "the certificate has no subjectAltName, which clients need; have the CA copy it from the request",
    );
  if (missing.length > 0)
    throw new DecodeError(
      `the certificate is for ${leaf.names.join(", ")}, and not for ${missing.join(", ")}; if that is intended, give its names with --san`,
    );
}

/** Runs `--install`: checks a certificate that a CA has issued, and makes it the server's certificate. */
export async function installCertificate(context: Context, input: Input): Promise<void> {
  const { dir } = context.options;
  const currentKey = readPrivateKey(context, "key");
  const nextKey = readPrivateKey(context, "nextKey");
  const keys = [currentKey, nextKey].filter((key) => key !== undefined);
  if (keys.length === 0)
    throw nothingChangedError(
      join(dir, FILES.key),
      "there is no such file",
      `First generate a key and a request, for the NAME by which clients reach this server:\n  ${formatNtsCommand(context, "--csr", "--san", "NAME")}`,
    );
  const { chain, leaf, key, matchesRequest, anchor } = decodeInput(input, (text) => {
    const certificates = parsePemCertificates(text);
    const findMatchingKey = ({ x509 }: Certificate): KeyObject | undefined =>
      keys.find((candidate) => x509.checkPrivateKey(candidate));
    const leaf = certificates.find(findMatchingKey);
    const key = leaf && findMatchingKey(leaf);
    if (!leaf || !key)
      throw new DecodeError(
        `no certificate in the file matches the key in ${join(dir, nextKey ? FILES.nextKey : FILES.key)}`,
      );
    const matchesRequest = readRequest(context)?.publicKey.equals(createPublicKey(key)) ?? false;
    const chain = orderChain(leaf, certificates);
    checkNames(context, leaf, matchesRequest);
    return { chain, leaf, key, matchesRequest, anchor: checkChain(context, chain, chain.at(-1) ?? leaf) };
  });
  const handshakeError = await tryHandshake(chain, key, anchor);
  if (handshakeError)
    throw nothingChangedError(input.name, `a client would reject the certificate: ${handshakeError}`);
  const firstToExpire = findFirstToExpire(chain) ?? leaf;
  if (expiresSoon(firstToExpire, unixTime()))
    context.warn(
      `the certificate ${quoteName(firstToExpire)} expires soon, at ${formatIsoTime(firstToExpire.notAfter)}`,
    );
  if (key === currentKey && readIfPresent(context, FILES.key, (text) => text.includes("ENCRYPTED"))) {
    const [path, copy] = [quotePath(dir, FILES.key), quotePath(dir, `${FILES.key}.new`)];
    const { printFile, removeFile } = systemShell.commands;
    context.warn(
      `no daemon can use ${FILES.key} while it is encrypted; to decrypt it, run:\n  openssl pkey -in ${path} -out ${copy} && ${printFile} ${copy} >${path} && ${removeFile} ${copy}`,
    );
  }
  await runTransaction(context, (transaction, time) => {
    installKeyPair(transaction, toFilestamp(time), chain, key === currentKey ? undefined : key);
    if (nextKey?.equals(key)) transaction.removeOnCommit(FILES.nextKey);
    if (matchesRequest) transaction.removeOnCommit(FILES.request);
  });
  const rootName = (chain.at(-1) ?? leaf).issuer;
  print(
    formatInstructions(
      dir,
      leaf.names[0] ?? "",
      `the root certificate of "${rootName}", unless it is a public CA,`,
    ),
  );
}
