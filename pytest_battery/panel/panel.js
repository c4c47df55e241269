"use strict";

const EVERY_MS = 1000;
const settings = document.body.dataset;
const title = document.title;
const byId = (id) => document.getElementById(id);
const digests = {};
const opened = new Map(); // which results the reader has opened or closed
let record = "";

async function refresh() {
  try {
    const have = Object.values(digests).join(",");
    const reply = await fetch(`state${location.search}&have=${have}`, { signal: AbortSignal.timeout(15000) });
    show(await reply.json());
    byId("lost").hidden = true;
  } catch {
    byId("lost").hidden = false;
  }
  document.body.classList.toggle("stale", !byId("lost").hidden);
  setTimeout(refresh, EVERY_MS);
}

function show(sight) {
  record = sight.record;
  for (const [name, [digest, html]] of Object.entries(sight.parts)) {
    if (html !== null) byId(name).innerHTML = html;
    digests[name] = digest;
  }
  for (const each of document.querySelectorAll("details")) each.open = opened.get(each.dataset.key) ?? each.open;
  // A form is added and removed, never redrawn, so what has been typed into it stays.
  for (const form of [...byId("prompts").children]) if (!(form.id in sight.prompts)) form.remove();
  for (const [key, html] of Object.entries(sight.prompts)) if (!byId(key)) addForm(key, html);
  const waiting = Object.keys(sight.prompts).length;
  document.title = waiting ? `(${waiting}) ${title}` : title;
  byId("stop").disabled = !["starting", "running"].includes(sight.state);
}

function addForm(key, html) {
  byId("prompts").insertAdjacentHTML("beforeend", html);
  const form = byId("prompts").lastElementChild;
  const typed = () => [...new FormData(form)].filter(([name]) => name !== "photos");
  form.id = key;
  form.elements.by.value = sessionStorage.by ?? "";
  for (const [name, value] of JSON.parse(sessionStorage[key] ?? "[]")) form.elements[name].value = value;
  form.oninput = () => {
    sessionStorage[key] = JSON.stringify(typed()); // outlives a reload, and a change of language
    form.querySelector("output").value = [...form.elements.photos.files].map((file) => file.name).join(", ");
  };
  onSubmit(form, "answer", async () => {
    const files = [...form.elements.photos.files];
    const bytes = files.reduce((sum, file) => sum + file.size, 0);
    if (files.length > settings.mostPhotos || bytes > settings.mostBytes) throw new RangeError(settings.tooMany);
    const given = typed().filter(([name]) => name !== "by");
    const answers = Object.fromEntries(given.map(([name, value]) => [name.replace("answer:", ""), value]));
    return { prompt: Number(form.dataset.prompt), answers, photos: await Promise.all(files.map(inBase64)) };
  });
}

function inBase64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(new RangeError(`${file.name}: ${reader.error.message}`));
    reader.readAsDataURL(file);
  });
}

// A RangeError carries a message for the reader; any other failure is the connection's.
function onSubmit(form, route, contents) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    const button = form.querySelector("button:not([type])");
    const error = form.querySelector(".error");
    const by = (sessionStorage.by = form.elements.by.value);
    button.disabled = true;
    error.textContent = "";
    try {
      const body = JSON.stringify({ record, by, ...(await contents()) });
      const reply = await fetch(route + location.search, { method: "POST", body });
      if (!reply.ok) throw new RangeError(await reply.text());
      form.closest("dialog")?.close();
    } catch (failure) {
      error.textContent = failure instanceof RangeError ? failure.message : settings.unsent;
      button.disabled = false;
    }
  };
}

const stopForm = byId("confirm").querySelector("form");
onSubmit(stopForm, "stop", () => ({}));
byId("cancel").onclick = () => byId("confirm").close();
byId("stop").onclick = () => {
  stopForm.elements.by.value = sessionStorage.by ?? "";
  stopForm.querySelector(".danger").disabled = false;
  stopForm.querySelector(".error").textContent = "";
  byId("confirm").showModal();
};
byId("results").onclick = (event) => {
  const details = event.target.closest("summary")?.parentElement;
  if (details) opened.set(details.dataset.key, !details.open);
};
refresh();
