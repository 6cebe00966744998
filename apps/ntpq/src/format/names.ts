import type { ReverseName } from "@ntpkit/client";
import { type Address, type Endpoint, formatEndpoint, referenceClockOf } from "@ntpkit/packet";
import { printableBytes } from "@ntpkit/text";

/** Reference clock drivers, by number. */
// biome-ignore format: ten to a line
const DRIVERS = [
  "UNKNOWN", "LOCAL", "GPS_TRAK", "WWV_PST", "SPECTRACOM", "TRUETIME", "IRIG_AUDIO", "CHU_AUDIO", "GENERIC", "GPS_MX4200",
  "GPS_AS2201", "GPS_ARBITER", "IRIG_TPRO", "ATOM_LEITCH", "MSF_EES", "NOT_USED", "GPS_BANC", "GPS_DATUM", "ACTS_MODEM", "WWV_HEATH",
  "GPS_NMEA", "GPS_VME", "PPS", "NOT_USED", "NOT_USED", "NOT_USED", "GPS_HP", "MSF_ARCRON", "SHM", "GPS_PALISADE",
  "GPS_ONCORE", "GPS_JUPITER", "CHRONOLOG", "DUMBCLOCK", "ULINK_M320", "PCF", "WWV_AUDIO", "GPS_FG", "HOPF_S", "HOPF_P",
  "JJY", "TT_IRIG", "GPS_ZYFER", "GPS_RIPENCC", "NEOCLK4X", "PCI_TSYNC", "GPSD_JSON",
];

/** `LOCAL(0)` for 127.127.1.0. */
export function referenceClockName(address: Address): string | undefined {
  const clock = referenceClockOf(address);
  if (!clock) return undefined;
  const driver = DRIVERS[clock.driver];
  return driver ? `${driver}(${clock.unit})` : `REFCLK(${clock.driver},${clock.unit})`;
}

/** How one command's addresses are shown. */
export class Names {
  /** `found` is undefined when names are off. */
  constructor(private readonly found: ReadonlyMap<Address, ReverseName> | undefined) {}

  get enabled(): boolean {
    return this.found !== undefined;
  }

  /** The name that can be believed, if there is one. */
  confirmed(address: Address): string | undefined {
    const entry = this.found?.get(address);
    return entry?.confirmed ? entry.name : this.found && referenceClockName(address);
  }

  host(address: Address): string {
    const claimed = this.found?.get(address)?.name;
    return printableBytes(this.confirmed(address) ?? (claimed ? `${address} (${claimed})` : address));
  }

  endpoint(endpoint: Endpoint): string {
    const { address, port } = endpoint;
    if (!this.found || address === "::") return formatEndpoint(endpoint);
    return referenceClockName(address) ?? `${this.host(address)}:${port}`;
  }
}
