/** What became of the packets that the daemon got and sent. `sysstats` and `iostats` show them. */
export class Counters {
  received = 0;
  thisVersion = 0;
  oldVersion = 0;
  badFormat = 0;
  badAuth = 0;
  declined = 0;
  restricted = 0;
  processed = 0;
  sent = 0;
  sendFailed = 0;
}
