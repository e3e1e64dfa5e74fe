"""`pktsched adversary` and `pktsched verify`."""

from typing import Annotated, Any

from typer import Argument, Exit, Option
from typing_extensions import Unpack

from pktsched_cli import options as shared
from pktsched_cli.options import Format
from pktsched_cli.output import emit, progress, remark
from pktsched_gym.options import (
    AttackOptions,
    InstanceFileOptions,
)


def adversary(
    out: Annotated[str, Option(help="The instance file. It always holds the best so far.")],
    target: shared.Target = "mg",
    plot: shared.Plot = None,
    form: shared.FormatOption = Format.table,
    **options: Unpack[AttackOptions],
) -> None:
    """Find a small, certified instance on which a scheduler does badly. Ctrl-C keeps the best."""
    from pktsched_agents import attack
    from pktsched_gym.drawing.figure import check_picture
    from pktsched_gym.support.errors import UnsavedError
    from pktsched_gym.support.guards import writing

    unsaved = None
    if plot:
        check_picture(plot)
    try:
        with (
            progress(options.get("method", "search")) as update,
            writing({"out": out, "plot": plot}),
        ):
            best = attack(
                target,
                out=out,
                **options,
                on_progress=lambda done, ratio: update(done, f"ratio {ratio:.4f}"),
            )
    except UnsavedError as error:
        best, unsaved = error.result, error
    where = (
        f"The instance is {best.instance.rows()}."
        if unsaved
        else f"Wrote {len(best.instance)} packets to {out}."
    )
    lines = [*map(_run_text, best.runs), where, _certificate_text(best.certificate)]
    emit(form, "adversary", {**best.to_dict(), "out": out}, "\n".join(lines))
    if plot:
        best.plot(plot)
    if unsaved:
        raise unsaved
    if best.is_interrupted:
        remark("Interrupted: this is the best instance so far.")
        raise Exit(130)


def verify(
    file: Annotated[str, Argument(help="An instance file.")],
    target: shared.Target = "mg",
    setting: Annotated[
        str, Option(help="Refuse an instance outside it, naming a pair.")
    ] = "general",
    reading: shared.Reading = "default",
    samples: Annotated[int | None, Option(help="Runs of a randomised target.")] = None,
    seed: shared.Seed = 0,
    form: shared.FormatOption = Format.table,
    **file_options: Unpack[InstanceFileOptions],
) -> None:
    """ALG, OPT and their ratio in exact arithmetic, and the settings that the instance lies in."""
    from pktsched_baselines.certificates.certificate import certify
    from pktsched_gym import Setting, load_instance, make_scheduler

    with progress("verifying"):
        instance = Setting(setting, reading).check(load_instance(file, **file_options))
        certificate = certify(instance, make_scheduler(target), samples, seed, reading)
    for warning in certificate.warnings if form == Format.json else ():
        remark(f"Warning: {warning}")
    emit(form, "verify", certificate.to_dict(), _certificate_text(certificate))


def _run_text(result: Any) -> str:
    before = (
        f"about {result.grid_ratio:.2f}"
        if result.certificate.is_estimate
        else f"{result.grid_ratio:.6f}"
    )
    text = (
        f"{result.method}, seed {result.seed}: found {result.certificate.ratio_text()} "
        f"after polish, {before} before ({result.episodes:,} episodes, {result.seconds:.1f} s)."
    )
    if own := result.details.get("frozen_policy"):
        text += (
            f"\n  The frozen policy's own {own['episodes']:,} episodes, unpolished: "
            f"mean {own['mean']:.4f}, median {own['median']:.4f}, best {own['best']:.4f}."
        )
    return text


def _certificate_text(certificate: Any) -> str:
    data = certificate.to_dict()
    exact = f" = {data['exact_ratio']}, {'' if data['exceeds_phi'] else 'not '}above φ"
    lines = [
        f"Target    {certificate.target}",
        f"ALG       {data['value']:.15g}",
        f"OPT       {data['optimum']:.15g}",
        f"Ratio     {certificate.ratio_text()}{'' if certificate.is_estimate else exact}",
        f"Settings  {', '.join(certificate.settings)}",
        f"Literal   {', '.join(certificate.literal_settings)}",
        *certificate.notes,
        *(f"Warning: {warning}" for warning in certificate.warnings),
    ]
    return "\n".join(lines) + "\n"
