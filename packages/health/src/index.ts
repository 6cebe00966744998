export {
  checkCertificateExpiry,
  listReportedCertificates,
  probeCertificate,
  type ServedCertificate,
} from "./certificates.js";
export { checkDaemon } from "./check-daemon.js";
export { checkSource } from "./check-source.js";
export { createFinding, type Finding, SEVERITIES, type Severity, sortBySeverity } from "./findings.js";
export { readAnyDaemon, readKernelReport } from "./kernel-report.js";
export { checkLeasedServers } from "./leased-servers.js";
export { type ClockRequirements, checkLimits, formatDuration, type OffsetMeasurement } from "./limits.js";
export { readLocalPanicThreshold } from "./panic-threshold.js";
export { diagnoseEachSource, diagnoseSource, diagnoseSources, type SourceProbeOptions } from "./probes.js";
export { diagnoseQueryFailure, probeAddresses } from "./query-failure.js";
export {
  buildReportFromReply,
  isKernelDaemon,
  isLocalClock,
  listUpstreamSources,
  type Report,
  readBriefReport,
  readReport,
  withAllSources,
} from "./report.js";
export { readStatusOrTime } from "./status-or-time.js";
export { type ChainFailure, followChain, formatHop, type Hop } from "./trace.js";
export {
  assessClock,
  describeDisagreement,
  type Reason,
  type SyncState,
  type Verdict,
} from "./verdict.js";
export { explainWait } from "./waiting.js";
