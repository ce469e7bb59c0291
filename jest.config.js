module.exports = {
  roots: ['test'],
  transform: {},
  testEnvironment: './test/support/environment.js',
  globalSetup: './test/support/global-setup.js',
  globalTeardown: './test/support/global-teardown.js',
  testTimeout: 180_000,
  maxWorkers: 2,
};
