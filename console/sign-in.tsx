import { useState } from 'preact/hooks';
import { setKey } from './key';
import { Form, TextField } from './parts/fields';
import { Notice, Title } from './parts/page';

export function SignIn({ refused }: { refused: boolean }) {
  const [typed, setTyped] = useState('');
  return (
    <div class="card narrow">
      <Title text="Enter the function key" />
      <p class="muted">
        In Azure, it is under the function app's App keys. <code>sluice dev</code> prints a link that holds it. It is
        kept until you close this tab.
      </p>
      {refused && <Notice tone="bad">That key was refused. Check that it is a host key of this app.</Notice>}
      <Form onSubmit={() => setKey(typed.trim())}>
        <TextField label="Function key" type="password" required value={typed} onChange={setTyped} />
        <button class="primary">Open the console</button>
      </Form>
    </div>
  );
}
