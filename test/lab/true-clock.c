// A kernel module for `device-guest`. It keeps a "true time" that no step or slew of the system clock affects,
// and gives it through the kernel's own PTP and PPS drivers:
//
//   /dev/ptp0  supports PTP_SYS_OFFSET_PRECISE      /dev/pps0  asserts at the start of each second
//   /dev/ptp1  supports PTP_SYS_OFFSET_EXTENDED     /dev/pps1  clears then, and asserts half a second later
//   /dev/ptp2  supports only PTP_SYS_OFFSET
//   /dev/ptp3  keeps TAI
//
// /sys/module/true_clock/parameters/error is the system clock minus the true time, in nanoseconds.
#include <linux/hrtimer.h>
#include <linux/module.h>
#include <linux/pps_kernel.h>
#include <linux/ptp_clock_kernel.h>

#define HALF_SECOND (NSEC_PER_SEC / 2)
#define TAI_OFFSET (37 * NSEC_PER_SEC)

static int ppm;
module_param(ppm, int, 0444);
MODULE_PARM_DESC(ppm, "How much faster the true time runs than the system's oscillator");

static struct system_time_snapshot loaded;

static s64 true_time_at(ktime_t raw) {
  s64 elapsed = raw - loaded.raw;
  return loaded.real + elapsed + elapsed * ppm / 1000000;
}

static int show_error(char *text, const struct kernel_param *param) {
  struct system_time_snapshot now;
  ktime_get_snapshot(&now);
  return sprintf(text, "%lld\n", now.real - true_time_at(now.raw));
}
static const struct kernel_param_ops error_ops = {.get = show_error};
module_param_cb(error, &error_ops, NULL, 0444);

static int read_utc(struct ptp_clock_info *info, struct timespec64 *time) {
  *time = ns_to_timespec64(true_time_at(ktime_get_raw()));
  return 0;
}

static int read_tai(struct ptp_clock_info *info, struct timespec64 *time) {
  *time = ns_to_timespec64(true_time_at(ktime_get_raw()) + TAI_OFFSET);
  return 0;
}

static int read_extended(struct ptp_clock_info *info, struct timespec64 *time, struct ptp_system_timestamp *system) {
  ptp_read_system_prets(system);
  read_utc(info, time);
  ptp_read_system_postts(system);
  return 0;
}

static int read_precise(struct ptp_clock_info *info, struct system_device_crosststamp *times) {
  struct system_time_snapshot now;
  ktime_get_snapshot(&now);
  *times = (struct system_device_crosststamp){true_time_at(now.raw), now.real, now.raw};
  return 0;
}

static int refuse_to_set(struct ptp_clock_info *info, const struct timespec64 *time) { return -EOPNOTSUPP; }

#define CLOCK(...) {.owner = THIS_MODULE, .name = "true clock", .settime64 = refuse_to_set, __VA_ARGS__}
static struct ptp_clock_info clocks[] = {
    CLOCK(.gettime64 = read_utc, .getcrosststamp = read_precise),
    CLOCK(.gettimex64 = read_extended),
    CLOCK(.gettime64 = read_utc),
    CLOCK(.gettime64 = read_tai),
};

static struct pps_source_info pulse = {
    .owner = THIS_MODULE,
    .name = "true clock",
    .mode = PPS_CAPTUREBOTH | PPS_OFFSETASSERT | PPS_OFFSETCLEAR | PPS_CANWAIT | PPS_TSFMT_TSPEC,
};
static struct pps_device *upright, *inverted;
static struct hrtimer timer;
static s64 last_edge;

// An emulated timer is late by milliseconds, so each edge is stamped with the system time at which it was due.
static enum hrtimer_restart send_edges(struct hrtimer *timer) {
  struct system_time_snapshot now;
  ktime_get_snapshot(&now);
  s64 time = true_time_at(now.raw), lateness = time % HALF_SECOND;
  bool starts_second = time % NSEC_PER_SEC < HALF_SECOND;
  struct pps_event_time edge = {.ts_real = ns_to_timespec64(now.real - lateness)};
  // The timer follows the system clock, so it is early during a fast slew.
  if (time - lateness != last_edge) {
    if (starts_second) pps_event(upright, &edge, PPS_CAPTUREASSERT, NULL);
    pps_event(inverted, &edge, starts_second ? PPS_CAPTURECLEAR : PPS_CAPTUREASSERT, NULL);
  }
  last_edge = time - lateness;
  hrtimer_set_expires(timer, ktime_get() + HALF_SECOND - lateness);
  return HRTIMER_RESTART;
}

static int __init start(void) {
  ktime_get_snapshot(&loaded);
  for (int i = 0; i < ARRAY_SIZE(clocks); i++) {
    struct ptp_clock *clock = ptp_clock_register(&clocks[i], NULL);
    if (IS_ERR(clock)) return PTR_ERR(clock);
  }
  upright = pps_register_source(&pulse, PPS_CAPTUREASSERT | PPS_OFFSETASSERT);
  inverted = pps_register_source(&pulse, PPS_CAPTUREASSERT | PPS_OFFSETASSERT);
  if (IS_ERR(upright) || IS_ERR(inverted)) return -ENODEV;
  hrtimer_init(&timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
  timer.function = send_edges;
  hrtimer_start(&timer, 0, HRTIMER_MODE_REL);
  return 0;
}
module_init(start);
MODULE_DESCRIPTION("Reference clocks for ntpkit's tests");
// The kernel gives ktime_get_snapshot only to a module whose licence is compatible with its own.
MODULE_LICENSE("Dual MIT/GPL");
