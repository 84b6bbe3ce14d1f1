// How the node is doing.
import {badge, byId, counted, facts, hint, items, make, moment, number, refresh} from './dom.js';

const RATE_WINDOW_MS = 60e3;
const DAY_MS = 86400e3;

function total(counters, name, outcome) {
  return counters.filter(each => each.name === name && (!outcome || each.labels.outcome === outcome))
    .reduce((sum, each) => sum + each.value, 0);
}

function certificateRow({file, expires}, now) {
  const days = Math.floor((Date.parse(expires) - Date.parse(now)) / DAY_MS);
  return [days < 0 ? badge('bad', 'Expired') : badge(days < 30 ? 'warn' : 'good',
    `${counted(days, 'day')} left`), ' ', moment(expires), make('small', file)];
}

const hopRow = hop => [hop.up ? badge('good', 'Up') : badge('bad', 'Down'), ' ', hop.uri,
  make('small', `Since ${moment(hop.since)}; ${hop.in_flight} in flight, ${hop.waiting} waiting`)];

const decisionRow = decision => [
  badge(decision.next_hop ? 'good' : 'bad', decision.outcome), ' ', decision.next_hop,
  make('small', `${moment(decision.time)}, from ${decision.sender}, msgSeq ${decision.msgSeq}`)];

const revisionRow = revision => [
  make('strong', revision.number), ' ', revision.message, ' ',
  revision.restores && badge('plain', `Restores ${revision.restores}`),
  revision.forced && badge('warn', 'Forced'),
  make('small', [moment(revision.published), revision.author].filter(Boolean).join(', by '))];

const listed = (title, rows, none) => [make('h3', title), rows.length ? items(rows) : hint(none)];

export function troubles(status) {
  const {ap, psp} = status.roles;
  return [status.store?.problem, status.upstream?.error, ...status.problems ?? [],
    status.record?.alarm && `The record is failing; ${counted(status.record.lost, 'decision')} lost`,
    ...psp?.alarms.map(alarm => `PSP alarm: ${alarm}`) ?? [],
    ...ap?.alarms.map(alarm => `AP alarm: ${alarm}`) ?? [],
    ...[...psp?.next_hops ?? [], ...ap?.psps ?? []].filter(hop => !hop.up)
      .map(hop => `${hop.uri} is down`)].filter(Boolean);
}

export class StatusView {
  constructor() {
    this.samples = [];
  }

  figures(status, counters) {
    const now = {
      at: performance.now(),
      started: status.started,
      requests: total(counters, 'ecrf_lost_requests_total'),
      defaults: total(counters, 'ecrf_lost_requests_total', 'default'),
      messages: total(counters, 'ecrf_psp_decisions_total'),
    };
    this.samples = [...this.samples, now].filter(
      sample => sample.started === now.started && now.at - sample.at <= RATE_WINDOW_MS);
    const [then] = this.samples;
    const rate = name =>
      now === then ? '–' : number(60e3 * (now[name] - then[name]) / (now.at - then.at));
    const {lost, psp, pim} = status.roles;
    return make('ul.figures', [
      lost && [rate('requests'), 'LoST requests a minute'],
      lost && [rate('defaults'), 'default mappings a minute'],
      lost && [`${number(100 * now.defaults / (now.requests || 1), 1)} %`, 'defaults since the start'],
      psp && [rate('messages'), 'PEMEA messages a minute'],
      psp && [number(psp.outbox_messages), 'in the outbox'],
      pim && [`${pim.state.occupancy} / ${pim.state.max_calls}`,
        `calls; the PSAP is ${pim.state.open ? 'open' : 'closed'}`],
    ].map(figure => figure && make('li', make('strong', figure[0]), make('small', figure[1]))));
  }

  update(status, counters) {
    const {revision, roles: {psp}} = status;
    const problems = troubles(status).map(text => [badge('bad', 'Problem'), ' ', text]);
    refresh(byId('status'),
      problems.length > 0 && listed('Needs attention', problems),
      make('h3', 'Traffic'), this.figures(status, counters),
      make('h3', 'Node'), facts([
        ['Revision', revision ? `${revision.number}, of ${moment(revision.published)}` : 'None'],
        ['Areas', revision &&
          `${number(revision.areas)}, in ${revision.layers.map(layer => layer.name).join(', ')}`],
        ['Roles', Object.keys(status.roles).join(', ')],
        ['Version', status.version],
        ['Started', moment(status.started)],
      ]),
      psp && listed('Next hops', psp.next_hops.map(hopRow), 'None has been used yet.'),
      listed('Certificates', status.certificates.map(each => certificateRow(each, status.now)),
        'None is configured.'),
      psp && listed('Recent PEMEA decisions', psp.recent_decisions.slice(0, 10).map(decisionRow),
        'No message has come yet.'),
      listed('History', status.history.map(revisionRow), 'Nothing has been published.'));
  }
}
