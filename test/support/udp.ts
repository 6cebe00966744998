import { createSocket } from "node:dgram";
import { once } from "node:events";
import { atEnd } from "./process.js";

/** A server on loopback. `respond` gets each datagram and returns those to send back. */
export async function udpServer(respond, { address = "127.0.0.1", port = 0 } = {}) {
  const socket = createSocket(address.includes(":") ? "udp6" : "udp4").bind(port, address);
  await once(socket, "listening");
  let open = true;
  const server = {
    socket,
    port: socket.address().port,
    host: `${address.includes(":") ? `[${address}]` : address}:${socket.address().port}`,
    requests: [],
    close() {
      if (open) socket.close();
      open = false;
    },
  };
  socket.on("message", async (request, sender) => {
    server.requests.push(request);
    const send = (reply) => open && socket.send(reply, sender.port, sender.address);
    for (const reply of (await respond(request, { ...sender, send })) ?? []) send(reply);
  });
  atEnd(server.close);
  return server;
}

/** A loopback port on which nothing listens. It is below the range from which the kernel picks free ones. */
export async function closedPort() {
  for (;;) {
    const server = await udpServer(() => [], { port: 20_000 + Math.floor(Math.random() * 10_000) }).catch(
      () => undefined,
    );
    server?.close();
    if (server) return server.port;
  }
}

/** A socket for talking to one server by hand. It keeps every reply. */
export async function udpClient(address, port, from?) {
  const socket = createSocket(address.includes(":") ? "udp6" : "udp4");
  if (from) await once(socket.bind(0, from), "listening");
  socket.connect(port, address);
  await once(socket, "connect");
  const replies = [];
  socket.on("message", (reply) => replies.push(reply)).on("error", () => {});
  atEnd(() => socket.close());
  return {
    socket,
    replies,
    send: (datagram) => new Promise((resolve) => socket.send(datagram, resolve)),
    async ask(datagram) {
      socket.send(datagram);
      return (await once(socket, "message"))[0];
    },
  };
}
