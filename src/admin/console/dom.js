// Builds the page from nodes and never from markup, so that text from data stays text.

export const byId = id => document.getElementById(id);

const present = children => children.flat(Infinity).filter(child => child || child === 0);

// `kind` is a tag with any classes, as in "span.badge.good". Children that are null or false drop out.
export function make(kind, ...children) {
  const [tag, ...classes] = kind.split('.');
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...present(children));
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
}

// As fill, but a refresh that changes nothing keeps the reader's focus and selection.
export function refresh(element, ...children) {
  const next = make('div', children);
  if (next.textContent !== element.textContent) {
    fill(element, [...next.childNodes]);
  }
}

export function action(onClick, ...children) {
  const button = make('button', children);
  button.type = 'button';
  button.addEventListener('click', onClick);
  return button;
}

const MARKS = {good: '✓ ', warn: '! ', bad: '✕ ', plain: ''};

export const badge = (tone, text) => make(`span.badge.${tone}`, MARKS[tone] + text);
export const hint = (...children) => make('p.hint', children);
export const problem = error => make('p.problem', error.message);
export const items = rows => make('ul.items', rows.map(row => make('li', row)));

// Pairs of a name and a value; those without a value drop out.
export function facts(pairs) {
  return make('dl', pairs.filter(([, value]) => present([value]).length)
    .map(([name, value]) => [make('dt', name), make('dd', value)]));
}

export const number = (value, digits = 0) =>
  value.toLocaleString('en', {maximumFractionDigits: digits});

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

export const moment = text => text && `${text.slice(0, 10)} ${text.slice(11, 19)} UTC`;

export function onSubmit(form, handler) {
  form.addEventListener('submit', event => {
    event.preventDefault();
    handler();
  });
}
