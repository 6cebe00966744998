import type { Endpoint } from "@ntpkit/packet";
import type { Conversation } from "./link.js";
import { CLOSED, Link } from "./link.js";
import { firstThatListens } from "./resolve.js";
import { overUdp } from "./wire.js";

/** Links to one daemon's addresses. The first to answer is kept, for as long as it listens. */
export class Links {
  #order: readonly Endpoint[];
  #links = new Map<Endpoint, Link>();

  constructor(private readonly endpoints: readonly Endpoint[]) {
    this.#order = endpoints;
  }

  converse<T>(begin: () => Conversation<T>, signal: AbortSignal | undefined): Promise<T> {
    const links = this.#links;
    return firstThatListens(this.#order, async (endpoint) => {
      if (links !== this.#links) throw CLOSED;
      const link = links.get(endpoint) ?? new Link(overUdp(endpoint));
      links.set(endpoint, link);
      const result = await link.converse(begin(), signal);
      this.#order = [endpoint, ...this.endpoints.filter((other) => other !== endpoint)];
      return result;
    });
  }

  /** Ends every conversation. A later one opens its link anew. */
  close(): void {
    for (const link of this.#links.values()) link.close();
    this.#links = new Map();
  }
}
