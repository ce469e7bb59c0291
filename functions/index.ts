import './http/health';
import './http/jobs';
import './orchestration';
import './triggers';
