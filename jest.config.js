module.exports = {
  roots: ['test'],
  transform: { 'node_modules[\\\\/](hyparquet|hysnappy|saxen)': './test/support/es-modules.js' },
  transformIgnorePatterns: [],
  testEnvironment: './test/support/environment.js',
  globalSetup: './test/support/global-setup.js',
  globalTeardown: './test/support/global-teardown.js',
  testTimeout: 180_000,
  maxWorkers: 2,
};
