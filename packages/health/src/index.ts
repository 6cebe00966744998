export { type Demands, duration, type Measure, shortfallOf } from "./bounds.js";
export { examineSource } from "./causes.js";
export {
  examineCertificate,
  probeCertificate,
  reportedCertificates,
  type ServedCertificate,
} from "./certificates.js";
export { examine } from "./examine.js";
export { type Finding, finding, gravestFirst, SEVERITIES, type Severity } from "./findings.js";
export { glanceAt } from "./glance.js";
export { findCause, findCauses, type Vantage } from "./probes.js";
export {
  isLocalClock,
  type Report,
  readBriefReport,
  readReport,
  reportOfReply,
  upstreamOf,
  withAllSources,
} from "./report.js";
export { explainSilence } from "./silence.js";
export { type Break, followChain, type Hop, hopLine } from "./trace.js";
export { disagreementOf, judge, type Reason, type Standing, type Verdict } from "./verdict.js";
