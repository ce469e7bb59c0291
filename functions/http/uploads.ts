import { startUpload, storeBlock, uploadRequest } from '../../shared/jobs/intake/from-body';
import { accepted, jobAnswer } from './answers';
import { BYTES, json, operation, resource } from './route';

resource('uploadBlock', 'uploads/{upload}/blocks/{index}', {
  PUT: operation({
    id: 'uploadBlock',
    summary: 'Store one block of a file, under a name that the caller makes up',
    rows: BYTES,
    answers: { 204: {} },
    async handle({ rawBody, services, params }) {
      await rawBody.whole((bytes) => storeBlock(services, params.upload!, params.index!, bytes));
      return { status: 204 };
    },
  }),
});

resource('loadUpload', 'uploads/{upload}/load', {
  POST: operation({
    id: 'loadUpload',
    summary: "Join an upload's blocks and load them",
    body: uploadRequest,
    answers: { 202: json(jobAnswer) },
    handle: async ({ services, params, body }) => accepted(await startUpload(services, params.upload!, body)),
  }),
});
