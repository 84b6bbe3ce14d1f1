// The PSAPs and their state now. While this view is open, the map has the same colours.
import {byId, facts, hint, items, make, moment, refresh} from './dom.js';
import {STATES, sample} from './paint.js';

const ORDER = ['diverted', 'closed', 'open'];

function stateText({state, until, diversion}) {
  return [STATES[state].name, diversion && `to ${diversion.to.name}`,
    until && `until ${moment(until)}`].filter(Boolean).join(' ');
}

function psapRow(psap) {
  const {diversion} = psap;
  const summary = make('summary', sample(STATES[psap.state]), ' ', make('strong', psap.name),
    make('small', stateText(psap)));
  return make('details.psap', summary, facts([
    ['Id', psap.id],
    ['URIs', psap.uris.map(uri => make('div', make('code', uri)))],
    ['Diverted', diversion && `${moment(diversion.since)}, by ${diversion.author}`],
    ['Why', diversion?.message],
    ['Hours', psap.hours && `${psap.hours} (${psap.timezone})`],
    ['Media', psap.media],
    ['Languages', psap.languages.join(' ')],
    ['Fallback', psap.fallback.join(' ')],
  ]));
}

export class PsapsView {
  // Returns a text that changes whenever a state does.
  update(psaps) {
    const sorted = [...psaps].sort(
      (a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state) || a.name.localeCompare(b.name));
    refresh(byId('psaps'), sorted.length > 0 ? items(sorted.map(psapRow)) :
      hint('No PSAP is listed or diverted. ', make('code', 'ecrfctl psaps'), ' loads the list.'));
    return psaps.map(psap => psap.state).join();
  }
}
