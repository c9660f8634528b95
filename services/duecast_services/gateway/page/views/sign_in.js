// Asks for the access token.

import { token } from "../api.js";
import { h, patch } from "../dom.js";
import { button, field, form, hint, problem } from "../parts.js";

export function signInView(entered) {
  const input = h("input", {
    name: "token",
    type: "password",
    required: true,
    pattern: "[ -~]+",
    title: "A token has only plain letters, digits and signs: copy it again.",
    autocomplete: "off",
  });
  const message = h("div");

  function submit(fields) {
    token.set(fields.token.trim());
    input.value = "";
    patch(message);
    entered();
  }

  return {
    title: "Sign in",
    element: form(
      "form.card.stack.narrow",
      submit,
      h("h1", "Sign in"),
      hint("Ask whoever runs Duecast for a token. It is kept until you close this tab."),
      field("Access token", input),
      message,
      button(".primary", "Sign in"),
    ),
    open: () => input.focus(),
    refuse: () => patch(message, problem("That token was not accepted.")),
  };
}
