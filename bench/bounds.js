/** What no request or row may take the service past. The part `bounds` measures it. */
const BOUNDS = { megabytes: 1024, blockedMs: 1000 };

module.exports = { BOUNDS };
