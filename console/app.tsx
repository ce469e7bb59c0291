import { JobList } from './jobs/job-list';
import { JobPage } from './jobs/job-page';
import { setKey, useKeyState } from './key';
import { Empty, Title } from './parts/page';
import { type Route, useRoute } from './route';
import { ScheduleList } from './schedules/schedule-list';
import { SignIn } from './sign-in';
import { TableList } from './tables/table-list';
import { TablePage } from './tables/table-page';
import { UploadPage } from './upload/upload-page';

const SECTIONS = { jobs: 'Jobs', upload: 'Upload', tables: 'Tables', schedules: 'Schedules' };

export function App() {
  const { key, refused } = useKeyState();
  const route = useRoute();
  const [section = 'jobs'] = route.segments;
  return (
    <>
      <header class="masthead">
        <a class="brand" href="#/jobs">
          <svg viewBox="0 0 24 24" aria-hidden="true">
            <path d="M3 6h18M6 12h12M10 18h4" />
          </svg>
          Sluice
        </a>
        {key !== null && (
          <>
            <nav aria-label="Sections">
              {Object.entries(SECTIONS).map(([name, label]) => (
                <a href={`#/${name}`} aria-current={name === section ? 'page' : undefined}>
                  {label}
                </a>
              ))}
            </nav>
            <button class="quiet" onClick={() => setKey(null)}>
              Forget key
            </button>
          </>
        )}
      </header>
      <main>{key === null ? <SignIn refused={refused} /> : <View key={route.segments.join('/')} {...route} />}</main>
    </>
  );
}

function View({ segments: [section = 'jobs', first, second], query }: Route) {
  switch (section) {
    case 'jobs':
      return first ? (
        <JobPage id={first} />
      ) : (
        <JobList table={query.get('table') ?? ''} state={query.get('state') ?? ''} />
      );
    case 'upload':
      return <UploadPage table={query.get('table') ?? ''} after={query.get('after')} />;
    case 'tables':
      return first && second ? <TablePage keyspace={first} table={second} /> : <TableList />;
    case 'schedules':
      return <ScheduleList />;
    default:
      return (
        <>
          <Title text="No such page" />
          <Empty>
            <a href="#/jobs">Go to the jobs</a>
          </Empty>
        </>
      );
  }
}
