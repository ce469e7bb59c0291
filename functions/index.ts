import './http/health';
import './http/jobs';
import './http/openapi';
import './http/rows';
import './http/tables';
import './orchestration';
import './triggers';
