const { existsSync } = require('node:fs');
const { delimiter, join } = require('node:path');

const onPath = (name) =>
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
const chromiumPath =
  process.env.CHROMIUM ?? ['chromium', 'chromium-browser', 'google-chrome'].map(onPath).find(Boolean);

function launchBrowser() {
  // Chromium looks up its maker's hosts when it starts, unless no name resolves.
  const args = ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  return require('playwright-core').chromium.launch({ executablePath: chromiumPath, args });
}

/** A new tab. Its `faults` collect script errors, breaches of the content policy and requests to other origins. */
async function openTab(browser, origin) {
  const page = await browser.newPage({
    viewport: { width: 1200, height: 800 },
    locale: 'en-GB',
    timezoneId: 'UTC',
  });
  const faults = [];
  page.setDefaultTimeout(60_000);
  page.on('pageerror', (error) => faults.push(error.message));
  page.on(
    'console',
    (message) => /Content Security Policy|Trusted/i.test(message.text()) && faults.push(message.text()),
  );
  page.on('request', (request) => new URL(request.url()).origin === origin || faults.push(request.url()));
  return Object.assign(page, { faults });
}

/** What axe finds that is more than minor, and whether the page is wider than the screen. */
async function accessibilityFaults(page) {
  await page.evaluate(require('axe-core').source);
  // The content policy forbids axe to fetch anything.
  const { violations } = await page.evaluate('axe.run({ preload: false })');
  const overflows = await page.evaluate('document.documentElement.scrollWidth > innerWidth');
  return [
    ...violations.filter(({ impact }) => impact !== 'minor').map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
    ...(overflows ? ['The page scrolls sideways.'] : []),
  ];
}

module.exports = { accessibilityFaults, chromiumPath, launchBrowser, openTab };
