import { render } from 'preact';
import { App } from './app';
import { takeKeyFromAddress } from './key';

takeKeyFromAddress();
render(<App />, document.getElementById('app')!);
