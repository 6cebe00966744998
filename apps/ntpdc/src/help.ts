import type { ConsoleHelp } from "@ntpkit/query-console";

export const HELP: ConsoleHelp = {
  examples: {
    "List a daemon's peers, by address": "ntpdc -np old-server.example",
    "Show the state of this machine's daemon and of its clock discipline": "ntpdc -c sysinfo -c loopinfo",
    "Add a server, with request key 1": "ntpdc -k /etc/ntp.keys -a 1 -c 'addserver 192.0.2.7 iburst'",
  },
  optionGroups: {
    "Run commands": ["--peers", "--listpeers", "--showpeers", "--command", "--interactive"],
    "Format the output": ["--numeric", "--json"],
    "Connect and authenticate": ["--ipv4", "--ipv6", "--authentication", "--keyfile"],
  },
  commonCommands: {
    peers: "List the time sources",
    sysinfo: "Show whether the daemon is synchronised",
    loopinfo: "Show the clock's offset and frequency",
    "explain reach": "Say what a column or variable means",
    "help addserver": "Show a command's arguments",
  },
  commandGroups: {
    "Find out what is wrong": ["why", "explain", "sysinfo", "loopinfo", "kerninfo"],
    "List sources": ["peers", "dmpeers", "listpeers", "showpeer", "clockstat", "clkbug"],
    "Show clients and counters": [
      "monlist",
      "sysstats",
      "pstats",
      "iostats",
      "memstats",
      "timerstats",
      "authinfo",
      "ctlstats",
      "reset",
      "preset",
    ],
    "Change sources": ["addserver", "addpeer", "addrefclock", "broadcast", "unconfig", "fudge"],
    "Control access": ["reslist", "restrict", "unrestrict", "delrestrict"],
    "Manage the daemon's keys": ["readkeys", "trustedkey", "untrustedkey", "requestkey", "controlkey"],
    "Manage the daemon": ["enable", "disable", "ifstats", "ifreload", "traps", "addtrap", "clrtrap"],
    "Supply the request key": ["keyid", "keytype", "passwd"],
    "Connect and debug": ["host", "hostnames", "timeout", "delay", "debug"],
    "Use the shell": ["help", "watch", "clear", "version", "quit"],
  },
};
