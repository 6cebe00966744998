// Under Wine 8, a connection fails if keep-alive was set before it. Windows has no such fault.
require("node:net").Socket.prototype.setKeepAlive = function () {
  return this;
};
