import { lstatSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import type { IdentityScheme } from "@ntpkit/autokey";
import {
  AutokeyClient,
  AutokeyHost,
  AutokeyServer,
  IDENTITY_SCHEMES,
  parseStampedFile,
} from "@ntpkit/autokey";
import type { PemBlock } from "@ntpkit/certificates";
import { openPrivateKey, parseCertificate, validityFault } from "@ntpkit/certificates";
import type { StatementOf } from "@ntpkit/config";
import type { Source } from "@ntpkit/engine";
import type { SystemValues } from "@ntpkit/mode6";
import type { Address, Instant, Log2Seconds, Seconds, Timestamp } from "@ntpkit/packet";
import { ANY_ADDRESS, addSeconds, DecodeError, Leap, unixOf } from "@ntpkit/packet";
import { MD5, SHA1 } from "@ntpkit/symmetric";
import { monotonicTime, unixTime } from "@ntpkit/system";
import { describeError, InputError, readTextFile } from "@ntpkit/text";
import type { State } from "../state.js";
import type { Arrival } from "../time-service.js";
import type { Guard } from "./guard.js";

type CryptoOptions = StatementOf<"crypto">["options"];

/** Public-key work for strangers gets at most this share of the time. */
const WORK_SHARE = 0.2;
const WORK_BURST: Seconds = 1;

/** Autokey's files and settings, for both sides. */
export class Autokey {
  folder = "/usr/local/etc";
  /** Undefined without a `crypto` line. */
  options: CryptoOptions | undefined;
  /** How long the server's secret, and a client's cookie, last. */
  revoke: Log2Seconds = 17;
  automax: Log2Seconds = 12;
  #host: AutokeyHost | undefined;
  #server: AutokeyServer | undefined;
  #revokedAt: Instant = monotonicTime();
  #busyUntil: Instant = 0;

  constructor(private readonly state: State) {}

  /** Undefined if the file is not there. Throws an {@link InputError}. */
  #read<T>(name: string, read: (block: PemBlock) => T): { filestamp: number; content: T } | undefined {
    const file = join(this.folder, `ntpkey_${name}`);
    if (!lstatSync(file, { throwIfNoEntry: false })) return undefined;
    try {
      const { filestamp, blocks } = parseStampedFile(readTextFile(file).text);
      return { filestamp, content: read(blocks[0]) };
    } catch (error) {
      throw error instanceof DecodeError ? new InputError([{ file, message: error.message }]) : error;
    }
  }

  #readEach<T>(suffix: string, read: (scheme: IdentityScheme, block: PemBlock) => T) {
    return new Map(
      IDENTITY_SCHEMES.flatMap((scheme) => {
        const found = this.#read(scheme.name + suffix, (block) => read(scheme, block));
        return found ? [[scheme, found] as const] : [];
      }),
    );
  }

  /** Reads the host's files. Returns warnings, or throws an {@link InputError}. */
  load(): string[] {
    const {
      host: name = hostname(),
      pw = name,
      ident = name,
      digest: digestName = "MD5",
    } = this.options ?? {};
    const fault = (message: string): InputError => new InputError([{ file: this.folder, message }]);
    const [hostKey, signKey] = ["host", "sign"].map((kind) =>
      this.#read(`${kind}_${name}`, (block) => openPrivateKey(block, pw)),
    );
    const certificate = this.#read(`cert_${name}`, ({ text }) => parseCertificate(text));
    const digest = [MD5, SHA1].find((each) => each.name === digestName.toUpperCase());
    // Stock files have a crypto line on hosts that never made keys.
    if (!hostKey && !certificate)
      return [`Autokey is off: there is no ntpkey_host_${name} in ${this.folder}; run ntp-keygen there`];
    if (!hostKey || !certificate)
      throw fault(`there is no ntpkey_${hostKey ? "cert" : "host"}_${name}; run ntp-keygen there`);
    if (!digest) throw fault("crypto digest must be MD5 or SHA1");
    const provers = this.#readEach(`key_${ident}`, (scheme, block) => scheme.prover(block, pw));
    try {
      this.#host = new AutokeyHost({
        hostKey,
        signKey: (signKey ?? hostKey).content,
        certificate,
        provers,
        digest,
      });
    } catch (error) {
      throw fault(describeError(error));
    }
    this.#server = new AutokeyServer(this.#host);
    const expiry = validityFault(certificate.content, unixTime());
    return [
      "Autokey is weak, and can be broken by anyone on the path; use NTS where you can",
      ...(expiry ? [`the certificate ${expiry}`] : []),
    ];
  }

  /** The parameters that a group's servers are checked with. Throws an {@link InputError}. */
  verifiers(group: string) {
    const found = this.#readEach(`par_${group}`, (scheme, block) => scheme.verifier(block));
    if (found.size === 0)
      throw new InputError([
        {
          file: this.folder,
          message: `there is no ntpkey_iffpar_${group}, nor one for GQ or MV; "ntp-keygen -e" on the server writes it`,
        },
      ]);
    return found;
  }

  get isLoaded(): boolean {
    return this.#host !== undefined;
  }

  get variables(): SystemValues {
    const host = this.#host;
    return host
      ? {
          host: host.issuer.name,
          flags: host.status,
          digest: host.files.digest.name.toLowerCase(),
          signature: host.issuer.scheme.name,
        }
      : {};
  }

  #trueTime(): Timestamp | undefined {
    const now = this.state.now();
    const { leap, correction } = this.state.engine.state(now);
    return leap === Leap.unsynchronised ? undefined : addSeconds(now.time, correction);
  }

  /** The server's side. "busy" means that the request is to be dropped. */
  accept({ packet, from, to, arrived: { instant } }: Arrival): ReturnType<AutokeyServer["accept"]> | "busy" {
    if (instant - this.#revokedAt > 2 ** this.revoke) {
      this.#server?.revoke();
      this.#revokedAt = instant;
    }
    const finish = this.#server?.accept(packet, { from: from.address, to, time: this.#trueTime() });
    if (!finish || packet.extensions.length === 0) return finish;
    if (this.#busyUntil > instant + WORK_BURST / WORK_SHARE) return "busy";
    return (header) => {
      const [start, reply, end] = [monotonicTime(), finish(header), monotonicTime()];
      this.#busyUntil = Math.max(this.#busyUntil, start) + (end - start) / WORK_SHARE;
      return reply;
    };
  }

  /** The client's side. */
  guard(source: Source, verifiers: ReturnType<Autokey["verifiers"]> | undefined): Guard {
    const { log, statistics } = this.state;
    const { endpoint } = source.spec;
    const client = new AutokeyClient(this.#host as AutokeyHost, source.id, verifiers);
    let steppedAt = monotonicTime();
    let local: Address = ANY_ADDRESS[4];
    return {
      prepare: async () => endpoint,
      seal: (header, from) => {
        local = from;
        return client.seal(header, local, endpoint.address, this.#trueTime());
      },
      check: (reply) => {
        const time = this.#trueTime();
        const verdict = client.open(
          reply,
          local,
          endpoint.address,
          time === undefined ? undefined : unixOf(time),
        );
        if (verdict.kind === "time") {
          log.complain(`autokey ${source.id}`);
          if (monotonicTime() - steppedAt > 2 ** this.automax) client.restart();
          return "valid";
        }
        steppedAt = monotonicTime();
        statistics.record("cryptostats", () => [endpoint.address, verdict.note]);
        if (verdict.kind === "fault")
          log.complain(`autokey ${source.id}`, `${endpoint.address}: Autokey failed: ${verdict.note}`);
        return verdict.kind === "step" ? "handshake" : "invalid";
      },
      variables: () => ({ host: client.name, flags: client.status }),
    };
  }
}
