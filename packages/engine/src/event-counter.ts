/** The last event, and how often it has come in a row, as a status word holds them (RFC 9327 section 3). */
export class EventCounter<Event extends string> {
  eventCount = 0;

  constructor(
    public lastEvent: Event,
    private readonly announce: (event: Event) => void,
  ) {}

  record(event: Event): void {
    this.eventCount = event === this.lastEvent ? Math.min(this.eventCount + 1, 15) : 1;
    this.lastEvent = event;
    this.announce(event);
  }
}
