"""Ways to read and to doctor the steps of a rehearsal."""


def script(run, rated_ah):
    """Each step in a few words, with currents in multiples of the rated capacity.

    A temperature is named where it is not 25 °C. Waiting for a chamber is left out.
    """
    return [_words(each.step, rated_ah) for each in run.steps if each.step.seconds != 0 or each.step.action]


def _words(step, rated_ah):
    rate = f"{step.level / rated_ah:.3g} C"
    words = [step.action.name if step.action else {"current": rate, "cccv": f"cccv {rate}"}.get(step.mode, step.mode)]
    if step.seconds and not (step.action and step.action.name == "release"):
        words.append(f"{step.seconds:.0f} s")
    if step.climate and step.climate.temperature_c != 25:
        words.append(f"at {step.climate.temperature_c:g}")
    return " ".join(words)


def discharging(capacities_ah):
    """A doctor that sets the capacity of some discharges to the cut-off, which are counted from 1."""
    count = 0

    def doctor(step, trace):
        nonlocal count
        if step.mode == "current" and step.level < 0 and step.seconds is None:
            count += 1
            trace.discharge_ah = capacities_ah.get(count, trace.discharge_ah)

    return doctor
