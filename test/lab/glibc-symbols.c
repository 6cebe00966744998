// The symbols of glibc's that Node.js, libstdc++ and libgcc name, and musl lacks. `install-runtimes` links
// them into a Node.js that runs on musl. ntpkit calls none of them.
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

char __libc_single_threaded;
void *__libc_stack_end;
unsigned __cpu_model[4];

int fcntl64(int descriptor, int command, long argument) { return fcntl(descriptor, command, argument); }

int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void)) {
  return pthread_atfork(prepare, parent, child);
}

size_t __strftime_l(char *text, size_t size, const char *format, const struct tm *time, locale_t locale) {
  return strftime_l(text, size, format, time, locale);
}

unsigned arc4random(void) {
  unsigned value;
  if (getrandom(&value, sizeof value, 0) != sizeof value) abort();
  return value;
}

// Optional features, each reported as absent.
int __cpu_indicator_init(void) { return 0; }
int __cxa_thread_atexit_impl(void) { return 0; }
int _dl_find_object(void) { return -1; }
int backtrace(void) { return 0; }
void *backtrace_symbols(void) { return NULL; }
const char *gnu_get_libc_version(void) { return ""; }
int getcontext(void) { return -1; }
int setcontext(void) { return -1; }
void makecontext(void) { abort(); }
