const { once } = require('node:events');
const { connect, createServer } = require('node:net');
const { encodeFrame, frameReader } = require('../../dist/local/cosmos/wire');
const { listen } = require('../../dist/local/loopback');

/**
 * Passes connections on to a local port, except while it is away. While it is `silent`, it takes requests and passes none on.
 * With `onRequest(frame, pass)` it reads them as CQL frames, and passes on only what that does.
 */
async function startRelay(port, onRequest) {
  const sockets = new Set();
  const server = createServer((client) => {
    if (relay.isAway) return client.destroy();
    const upstream = connect(port, '127.0.0.1');
    for (const socket of [client, upstream]) {
      sockets.add(socket.setNoDelay());
      socket.on('error', () => {}).on('close', () => (sockets.delete(socket), client.destroy(), upstream.destroy()));
    }
    const take = onRequest
      ? frameReader((frame) => onRequest(frame, (passed = frame) => upstream.write(encodeFrame(passed))))
      : (bytes) => upstream.write(bytes);
    client.on('data', (bytes) => (relay.silent ? (relay.ignored += bytes.length) : take(bytes)));
    upstream.pipe(client);
  });
  const relay = {
    port: await listen(server),
    silent: false,
    ignored: 0,
    connections: () => sockets.size / 2,
    cut: () => sockets.forEach((socket) => socket.destroy()),
    away(isAway) {
      relay.isAway = isAway;
      if (isAway) relay.cut();
    },
    stop: () => (relay.away(true), once(server.close(), 'close')),
  };
  return relay;
}

module.exports = { startRelay };
