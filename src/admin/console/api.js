// The node's JSON API, and signing in to it. The token lasts as long as the browser's tab.
import {byId, onSubmit} from './dom.js';

const TOKEN = 'ecrfd-token';
let signingIn = null;

export async function getWith(token, path, parameters = {}, signal = null) {
  const response = await fetch(`api/${path}?${new URLSearchParams(parameters)}`, {
    // A header can hold only visible ASCII, and so can a token.
    headers: token ? {Authorization: `Bearer ${token.replace(/[^!-~]/g, '')}`} : {},
    signal,
  });
  if (!response.ok) {
    throw Object.assign(new Error((await response.text()).trim()), {status: response.status});
  }
  return response.json();
}

// Every request that was refused waits for the same dialog.
function signIn() {
  byId('sign-in-problem').hidden = !sessionStorage.getItem(TOKEN);
  if (!signingIn) {
    let done;
    signingIn = {promise: new Promise(resolve => { done = resolve; }), done};
    byId('sign-in').showModal();
  }
  return signingIn.promise;
}

onSubmit(byId('sign-in').querySelector('form'), () => byId('sign-in').close());
byId('sign-in').addEventListener('close', () => {
  sessionStorage.setItem(TOKEN, byId('token').value);
  byId('token').value = '';
  signingIn.done();
  signingIn = null;
});

export async function get(path, parameters, signal) {
  for (;;) {
    try {
      return await getWith(sessionStorage.getItem(TOKEN), path, parameters, signal);
    } catch (error) {
      if (error.status !== 401) {
        throw error;
      }
      await signIn();
    }
  }
}

// Returns a `get` for one part of the page: a reply that a later question has overtaken never comes.
export function latestOnly() {
  let turn = 0;
  return (...question) => new Promise((resolve, reject) => {
    const mine = ++turn;
    get(...question).then(reply => mine === turn && resolve(reply),
      error => mine === turn && reject(error));
  });
}
