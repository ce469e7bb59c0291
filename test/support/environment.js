const { TestEnvironment } = require('jest-environment-node');
const { runInContext } = require('node:vm');

/** Looking up a global is very slow inside Jest's sandbox, so the ones in hot loops are bound once. */
module.exports = class extends TestEnvironment {
  async setup() {
    await super.setup();
    runInContext(
      'const { Math, Number, Array, Object, Buffer, BigInt, performance } = globalThis;',
      this.getVmContext(),
    );
  }
};
