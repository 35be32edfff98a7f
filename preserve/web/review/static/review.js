// Answer by keyboard. The keys only set the form's own radio buttons, and one Save sends them all.

import { Drafts } from "./drafts.js";

const form = document.getElementById("answers");
const save = document.getElementById("save");
const questions = [...form.querySelectorAll(".question")];
const drafts = new Drafts(form.dataset.drafts);
const steps = []; // what each answer replaced
let current = 0;
let isLeavingSafely = false;

const radios = (question) => [...question.querySelectorAll("[type=radio]")];
const nameOf = (question) => radios(question)[0].name;
const withoutSeen = (value) => value.replace(/^\d+ /, "");

function show() {
  for (const question of questions) {
    const wanted = withoutSeen(drafts.here.get(nameOf(question)) ?? "skip");
    for (const radio of radios(question)) radio.checked = withoutSeen(radio.value) === wanted;
  }
  const count = drafts.here.size;
  const elsewhere = count - questions.filter((one) => drafts.here.has(nameOf(one))).length;
  document.getElementById("unsaved").textContent = count
    ? `${count} not saved yet${elsewhere ? ` (${elsewhere} from other pages)` : ""}`
    : "";
  if (count) save.parentElement.hidden = false;
}

function answer(radio) {
  steps.push({ at: current, value: drafts.here.get(radio.name) });
  drafts.set(radio.name, radio.value === "skip" ? "" : radio.value);
  show();
}

function mark(at) {
  current = at;
  questions.forEach((question, index) => question.classList.toggle("current", index === at));
}

// After the last question comes the Save button, where a stray key answers nothing.
function go(at) {
  mark(Math.max(0, Math.min(at, questions.length)));
  (questions[current] ?? save).focus({ preventScroll: true });
  questions[current]?.scrollIntoView({ block: "nearest" });
}

function undo() {
  const step = steps.pop();
  if (!step) return document.getElementById("undo")?.click();
  drafts.set(nameOf(questions[step.at]), step.value);
  show();
  go(step.at);
}

function act(key, { target, repeat }) {
  const isOnControl = target.matches("a, button, input");
  const radio = questions[current] && radios(questions[current]).find((one) => one.dataset.key === key);
  if (key === "j" || (key === "arrowdown" && !isOnControl)) go(current + 1);
  else if (key === "k" || (key === "arrowup" && !target.matches("input"))) go(current - 1);
  else if (repeat) return key === "enter";
  else if (key === "u") undo();
  else if (key === "enter" && !isOnControl) form.requestSubmit(save);
  else if (radio) {
    answer(radio);
    go(current + 1);
  } else return false;
  return true;
}

addEventListener("keydown", (event) => {
  const { target } = event;
  const isOurs = form.contains(target) || target.matches("body, main");
  if (!isOurs || target.name === "message" || event.ctrlKey || event.metaKey || event.altKey) return;
  if (act(event.key.toLowerCase(), event)) event.preventDefault();
});
questions.forEach((question, at) => {
  question.addEventListener("focusin", () => mark(at));
  question.addEventListener("change", ({ target }) => {
    mark(at);
    answer(target);
  });
});

// A draft goes with the log number of the page that it was made on, so a stale one is noticed.
form.addEventListener("formdata", ({ formData }) => {
  for (const [name, value] of drafts.here) formData.set(name, value);
  drafts.markSent();
});
addEventListener("submit", () => (isLeavingSafely = true));
addEventListener("beforeunload", (event) => {
  if (drafts.here.size && !isLeavingSafely) event.preventDefault();
});

form.autocomplete = "off"; // the drafts restore the page, not the browser
form.querySelector(".keys").hidden = false;
show();
mark(0);
