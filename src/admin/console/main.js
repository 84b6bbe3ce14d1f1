// Joins the views to the map, and keeps them in step with the node.
import {get} from './api.js';
import {CallsView} from './calls-view.js';
import {DefaultsView} from './defaults-view.js';
import {badge, byId, counted, fill, make, refresh} from './dom.js';
import {DraftView} from './draft-view.js';
import {AreaMap} from './map.js';
import {PsapsView} from './psaps-view.js';
import {RouteView} from './route-view.js';
import {StatusView, troubles} from './status-view.js';
import {enableTabs} from './tabs.js';

const POLL_MS = 2000;
const SOS = 'urn:service:sos';

const areaMap = new AreaMap();
const {map} = areaMap;
const views = {
  route: new RouteView(map),
  psaps: new PsapsView(),
  draft: new DraftView(map),
  defaults: new DefaultsView(map),
  status: new StatusView(),
  calls: new CallsView(map),
};
let currentView = null;
let shownRevision = null;
let shownStates = '';

const selectTab = enableTabs(name => {
  if (currentView !== views[name]) {
    const colouringChanges = [currentView, views[name]].includes(views.psaps);
    currentView?.overlay?.remove();
    currentView = views[name];
    currentView.overlay?.addTo(map);
    if (colouringChanges && shownRevision) {
      showAreas();
    }
  }
  currentView.open?.();
});

function showAreas() {
  areaMap.show(byId('service').value, currentView === views.psaps);
}

function showService() {
  showAreas();
  views.route.askAgain();
}

async function followRevision(revision) {
  const identity = revision && `${revision.number} ${revision.published}`;
  if (identity === shownRevision || !revision) {
    return;
  }
  if (!shownRevision) {
    await areaMap.frame();
  }
  shownRevision = identity;
  const chosen = byId('service').value || SOS;
  const services = revision.services.length ? revision.services : [SOS];
  fill(byId('service'), services.map(service => make('option', service)));
  byId('service').value = services.includes(chosen) ? chosen : services[0];
  showService();
}

// Hours and diversions change the map without a new revision.
async function followStates() {
  const states = views.psaps.update((await get('psaps')).psaps);
  if (states !== shownStates) {
    shownStates = states;
    showService();
  }
}

function health(status) {
  const count = troubles(status).length;
  if (!status.ready) {
    return badge('bad', status.draining ? 'Draining' : 'Nothing is published');
  }
  const diverted = status.diversions.length;
  return [`Revision ${status.revision.number} `,
    diverted > 0 && [badge('warn', counted(diverted, 'diversion')), ' '],
    count ? badge('warn', counted(count, 'problem')) : badge('good', 'Ready')];
}

async function poll() {
  try {
    const status = await get('status');
    document.title = `${status.name} – ecrfd`;
    byId('node').textContent = status.name;
    byId('calls-tab').hidden = !status.roles.pim;
    byId('defaults-tab').hidden = !status.record;
    refresh(byId('health'), health(status));
    await followRevision(status.revision);
    if (status.revision) {
      await followStates();
    }
    views.status.update(status, (await get('counters')).counters);
  } catch (error) {
    refresh(byId('health'), badge('bad', `No contact with the node: ${error.message}`));
  }
  if (currentView === views.calls) {
    await views.calls.open();
  }
  setTimeout(poll, POLL_MS);
}

byId('service').addEventListener('change', showService);
for (const id of ['media', 'languages']) {
  byId(id).addEventListener('change', () => views.route.askAgain());
}
views.route.listen(() => selectTab('route'));
selectTab('route');
poll();
