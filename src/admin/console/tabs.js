// The tabs, with the arrow keys that WAI-ARIA describes. Returns a function that selects one.

export function enableTabs(onSelect) {
  const tabs = [...document.querySelectorAll('[role=tab]')];
  const panelOf = tab => tab.getAttribute('aria-controls');

  function select(name) {
    for (const tab of tabs) {
      const isChosen = panelOf(tab) === name;
      tab.setAttribute('aria-selected', isChosen);
      tab.tabIndex = isChosen ? 0 : -1;
      document.getElementById(panelOf(tab)).hidden = !isChosen;
    }
    onSelect(name);
  }

  for (const tab of tabs) {
    tab.addEventListener('click', () => select(panelOf(tab)));
    tab.addEventListener('keydown', ({key}) => {
      const shown = tabs.filter(each => !each.hidden);
      const step = {ArrowLeft: -1, ArrowRight: 1}[key];
      const next = step && shown.at((shown.indexOf(tab) + step) % shown.length);
      if (next) {
        next.focus();
        select(panelOf(next));
      }
    });
  }
  return select;
}
