import type { Engine, Source } from "@ntpkit/engine";
import { RESTRICT_BITS } from "@ntpkit/mode6";
import { isMulticast, Mode, replyFault, UNSYNCHRONISED_STRATUM } from "@ntpkit/packet";
import type { Arrival } from "../serving/time-service.js";
import { DEFAULTS, type Settings } from "../settings/settings.js";
import type { Associations } from "./associations.js";

export interface UnsolicitedNeeds {
  readonly engine: Pick<Engine, "sources" | "state" | "addSource" | "onReply">;
  readonly associations: Pick<Associations, "recruit">;
  changed(): void;
}

type Policy = Pick<Settings, "flags" | "broadcastDelay" | "multicastGroups" | "manycastGroups">;

/** Passive peers and broadcast servers that we did not ask for. */
const MOST_UNSOLICITED = 32;

/** Takes the symmetric, broadcast and manycast packets that come to the NTP port. */
export class UnsolicitedSources {
  #policy: Policy = DEFAULTS;

  constructor(private readonly needs: UnsolicitedNeeds) {}

  configure(policy: Policy): void {
    this.#policy = policy;
  }

  /** Returns whether an association took it. */
  take(arrival: Arrival): boolean {
    const { packet, key, to, arrived } = arrival;
    if (packet.mode === Mode.server) return this.#takeManycastReply(arrival);
    const source = packet.mode === Mode.broadcast ? this.#broadcasterFor(arrival) : this.#peerFor(arrival);
    if (!source) return false;
    if (packet.mode !== Mode.broadcast) source.localAddress = to;
    const authenticity = !packet.mac ? "unsigned" : key && key.id === source.spec.keyId ? "valid" : "invalid";
    this.needs.engine.onReply(source, packet, authenticity, arrived);
    this.needs.changed();
    return true;
  }

  /** A manycast server keeps quiet unless it has time to offer, and is not the asker's own client. */
  isManycastWanted({ from, to, packet, key, arrived }: Arrival): boolean {
    const { stratum, peer } = this.needs.engine.state(arrived);
    const isBetter = stratum < (packet.stratum || UNSYNCHRONISED_STRATUM);
    const isOurSource = peer?.spec.endpoint.address === from.address;
    return (
      this.#policy.manycastGroups.has(to) && isBetter && !isOurSource && (key !== undefined || !packet.mac)
    );
  }

  /**
   * Whatever port it comes from: otherwise one captured packet, sent from many ports, would fill the
   * table with sources that outvote the real ones.
   */
  #known({ from }: Arrival): Source[] {
    return this.needs.engine.sources.filter(({ spec }) => spec.endpoint.address === from.address);
  }

  /** Whether the sender may become a source (RFC 5905 section 9.2). */
  #isWelcome(arrival: Arrival): boolean {
    const { packet, key, rule } = arrival;
    const needsKey =
      this.#policy.flags.auth ||
      packet.mac !== undefined ||
      (rule.bits & (RESTRICT_BITS.nopeer | RESTRICT_BITS.notrust)) !== 0;
    const unsolicited = this.needs.engine.sources.filter(
      ({ spec }) => spec.kind === "passive" || spec.kind === "broadcast-client",
    );
    return (
      (key !== undefined || !needsKey) &&
      (rule.ippeerlimit < 0 || this.#known(arrival).length < rule.ippeerlimit) &&
      unsolicited.length < MOST_UNSOLICITED
    );
  }

  #mobilise(arrival: Arrival, kind: "passive" | "broadcast-client"): Source | undefined {
    const { from: endpoint, packet, key, arrived } = arrival;
    if (!this.#isWelcome(arrival)) return undefined;
    const { broadcastDelay } = this.#policy;
    const manner = { minpoll: 3, maxpoll: 17, iburst: true, ephemeral: true, broadcastDelay };
    return this.needs.engine.addSource(
      { kind, endpoint, version: packet.version, keyId: key?.id, ...manner },
      arrived,
    );
  }

  #peerFor(arrival: Arrival): Source | undefined {
    const { packet, rule, from } = arrival;
    const sources = this.#known(arrival);
    const peer = sources.find(
      ({ spec }) =>
        (spec.kind === "active" || (spec.kind === "passive" && packet.mode === Mode.active)) &&
        spec.endpoint.port === from.port,
    );
    const mayJoin =
      packet.mode === Mode.active && sources.length === 0 && !(rule.bits & RESTRICT_BITS.noepeer);
    return peer ?? (mayJoin ? this.#mobilise(arrival, "passive") : undefined);
  }

  #broadcasterFor(arrival: Arrival): Source | undefined {
    const { packet, to } = arrival;
    const { flags, multicastGroups } = this.#policy;
    if (!(isMulticast(to) ? multicastGroups.has(to) : flags.bclient)) return undefined;
    const sources = this.#known(arrival);
    if (sources.length > 0) return sources.find(({ spec }) => spec.kind === "broadcast-client");
    return replyFault({ ...packet, receiveTime: packet.transmitTime })
      ? undefined
      : this.#mobilise(arrival, "broadcast-client");
  }

  /** An answer to a manycast request brings a new server, which is then asked as any other. */
  #takeManycastReply(arrival: Arrival): boolean {
    const { packet, key, from } = arrival;
    const asker = this.needs.engine.sources.find(
      ({ spec, request }) => spec.kind === "manycast" && request?.nonce === packet.originTime,
    );
    const isGood =
      asker !== undefined && asker.spec.keyId === key?.id && !replyFault(packet) && this.#isWelcome(arrival);
    if (isGood) this.needs.associations.recruit(asker, from);
    return isGood;
  }
}
