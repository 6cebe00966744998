/** What classic ntpdc calls each reference clock driver, by number. Scripts match these. */
// biome-ignore format: a table
export const DRIVER_TITLES: readonly string[] = [
  "unspecified type", "Undisciplined local clock", "TRAK 8810 GPS Receiver",
  "PSTI/Traconex WWV/WWVH Receiver", "Spectracom (generic) Receivers", "TrueTime (generic) Receivers",
  "IRIG Audio Decoder", "CHU Audio Demodulator/Decoder", "Generic reference clock driver",
  "Magnavox MX4200 GPS Receiver", "Austron 2201A GPS Receiver", "Arbiter 1088A/B GPS Receiver",
  "KSI/Odetics TPRO/S IRIG Interface", "Leitch CSD 5300 Master Clock Controller", "EES M201 MSF Receiver",
  "not used", "Bancomm GPS/IRIG Receiver", "Datum Precision Time System",
  "Automated Computer Time Service", "Heath WWV/WWVH Receiver", "Generic NMEA GPS Receiver",
  "TrueTime GPS-VME Interface", "PPS Clock Discipline", "not used",
  "not used", "not used", "HP 58503A GPS Time & Frequency Receiver",
  "ARCRON MSF (and DCF77) Receiver", "Clock attached thru shared Memory", "Trimble Navigation Palisade GPS",
  "Motorola UT Oncore GPS", "Rockwell Jupiter GPS", "Chrono-log K",
  "Dumb generic hh:mm:ss local clock", "Ultralink M320 WWVB receiver", "Conrad parallel port radio clock",
  "WWV/H Audio Demodulator/Decoder", "Forum Graphic GPS Dating Station", "hopf Elektronic serial line receiver",
  "hopf Elektronic PCI receiver", "JJY receiver", "TrueTime 560 IRIG-B decoder",
  "Zyfer GPStarplus receiver", "RIPE NCC Trimble driver", "NeoClock4X DCF77 / TDF receiver",
  "Spectracom TSYNC PCI timing board", "GPSD JSON socket",
];
