import type { Help } from "@ntpkit/command-line";

export const HELP: Help = {
  examples: {
    "Share a key, step 1: as root on the ntpd server, here time.example. --add prints the key's number, here 1. If ntpd starts as another user, chown the key files to that user": `mkdir -p /etc/ntp
ntp-keygen --add --dir /etc/ntp
(umask 077; ntp-keygen --extract 1 --dir /etc/ntp >new.key)
echo 'keys /etc/ntp/ntp.keys' >>/etc/ntp.conf
echo 'trustedkey 1' >>/etc/ntp.conf
systemctl reload ntpkit-ntpd`,
    "Step 2: move new.key securely to the chrony client, and run there": `ntp-keygen --import new.key --keys /etc/chrony/chrony.keys
conf=/etc/chrony/chrony.conf
sed -i '/^server time.example\\b/d' $conf
echo 'keyfile /etc/chrony/chrony.keys' >>$conf
echo 'server time.example iburst key 1' >>$conf
systemctl restart chronyd`,
    "Rotate the key, step 1: on the server, trust key 2 as well": `ntp-keygen --add --dir /etc/ntp
(umask 077; ntp-keygen --extract 2 --dir /etc/ntp >new.key)
sed -i '/^trustedkey/s/$/ 2/' /etc/ntp.conf
systemctl reload ntpkit-ntpd`,
    "Step 2: move new.key securely to each chrony client, and run there": `ntp-keygen --import new.key --keys /etc/chrony/chrony.keys
sed -i '/time.example/s/key 1$/key 2/' /etc/chrony/chrony.conf
systemctl restart chronyd`,
    "Step 3: on the server, once every client uses key 2": `ntp-keygen --retire 1 --dir /etc/ntp
sed -i '/^trustedkey/s/ 1 / /' /etc/ntp.conf
systemctl reload ntpkit-ntpd`,
    "Set up NTS, step 1: on the server, give the name that clients use. They must be able to reach TCP port 4460": `ntp-keygen --nts --san time.example --dir /etc/ntp
echo 'nts cert /etc/ntp/nts-cert.pem' >>/etc/ntp.conf
echo 'nts key /etc/ntp/nts-key.pem enable' >>/etc/ntp.conf
systemctl reload ntpkit-ntpd`,
    "Step 2: copy /etc/ntp/nts-ca.pem to the chrony client's /etc/chrony, and run there": `conf=/etc/chrony/chrony.conf
sed -i '/^server time.example\\b/d' $conf
echo 'ntstrustedcerts /etc/chrony/nts-ca.pem' >>$conf
echo 'server time.example iburst nts' >>$conf
systemctl restart chronyd`,
    "If chrony is the server, create the key there instead": `keys=/etc/chrony/chrony.keys
ntp-keygen --add --format chrony --keys $keys
(umask 077; ntp-keygen --extract 1 --keys $keys >new.key)
echo "keyfile $keys" >>/etc/chrony/chrony.conf
systemctl restart chronyd`,
    "Then move new.key securely to the ntpd client, and run there": `mkdir -p /etc/ntp
ntp-keygen --import new.key --dir /etc/ntp
sed -i '/^server time.example\\b/d' /etc/ntp.conf
echo 'keys /etc/ntp/ntp.keys' >>/etc/ntp.conf
echo 'trustedkey 1' >>/etc/ntp.conf
echo 'server time.example iburst key 1' >>/etc/ntp.conf
systemctl reload ntpkit-ntpd`,
    "Renew the NTS certificate from a daily timer, once it has 30 days left":
      "ntp-keygen --nts --renew-within 30 --dir /etc/ntp",
    "Check every key and certificate in a directory": "ntp-keygen --inspect /etc/ntp",
  },
  optionGroups: {
    "Share and rotate symmetric keys": [
      "--add",
      "--extract",
      "--import",
      "--retire",
      "--type",
      "--for",
      "--format",
      "--keys",
    ],
    "Replace every symmetric key": ["--md5key", "--count"],
    "Create and renew an NTS certificate": [
      "--nts",
      "--san",
      "--renew-within",
      "--new-key",
      "--repair-ca",
      "--lifetime",
    ],
    "Use a certificate authority on another host": ["--csr", "--issue", "--install", "--ca"],
    "Check keys and certificates": ["--inspect", "--json"],
    "Store and encrypt files": ["--dir", "--ask-password", "--password-file", "--password", "--cipher"],
    "Autokey hosts (weak; only for groups that already use it)": [
      "--host-key",
      "--sign-key",
      "--modulus",
      "--certificate",
      "--trusted-cert",
      "--pvt-cert",
      "--subject-name",
      "--ident",
    ],
    "Autokey group keys": [
      "--iffkey",
      "--gq-params",
      "--mv-params",
      "--mv-keys",
      "--mv-client",
      "--imbits",
      "--id-key",
      "--export-passwd",
      "--export-passwd-file",
    ],
  },
};
