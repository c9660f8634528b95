// What is wrong with a form, in sentences that name the field and the cause.

/** One for each field that keeps the form from being sent. */
export function faultsOf(form) {
  const wrong = [...form.elements].filter((control) => control.willValidate && !control.validity.valid);
  return wrong.map((control) => `${labelOf(control)}: ${causeOf(control)}`);
}

function labelOf(control) {
  const label = control.labels[0] ?? control.closest("fieldset")?.querySelector("legend");
  const title = label?.querySelector("span") ?? label;
  return control.ariaLabel ?? title?.firstChild?.textContent ?? control.name;
}

function causeOf({ validity, validationMessage, title, type }) {
  if (validity.customError || validity.badInput) return validationMessage;
  if (validity.valueMissing) return type === "select-one" ? "Choose one." : "Fill this in.";
  return (validity.patternMismatch && title) || validationMessage;
}
