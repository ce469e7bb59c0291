export const CONTAINERS = {
  sources: 'ingest',
  results: 'jobs',
  staging: 'staging',
  control: 'control',
  exports: 'exports',
};
