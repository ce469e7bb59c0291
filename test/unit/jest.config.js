const all = require('../../jest.config');

// These need no database, so nothing is started for them.
module.exports = { ...all, rootDir: '../..', roots: ['test/unit'], globalSetup: undefined, globalTeardown: undefined };
