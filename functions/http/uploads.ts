import { startUpload, storeBlock, uploadRequest } from '../../shared/jobs/intake/from-body';
import { followQuery, started, startedAnswers, waitHeader } from './awaiting';
import { BYTES, operation, resource } from './route';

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
    query: followQuery,
    headers: waitHeader,
    answers: startedAnswers,
    handle: async (call) => started(call, await startUpload(call.services, call.params.upload!, call.body)),
  }),
});
