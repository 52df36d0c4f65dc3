"""The options of `run` that turn a distribution into booked figures."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesreserve.cli.terminal import plain
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding

if TYPE_CHECKING:
    from bayesreserve.inference.fit import Fit, Model
    from bayesreserve.reserves.reserves import Reserves
    from bayesreserve.reserves.terms import Terms

FEW_CLAIMS = 50


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Booking")


@dataclass(frozen=True)
class Booking:
    """Each field is an option of the command. Those that are terms override the terms file."""

    discount: Annotated[
        str | None,
        _option("--discount", "RATE|FILE", "A discount rate such as 3%, or a file of spot rates."),
    ] = None
    index: Annotated[
        str | None, _option("--index", "FILE", "A price index, to fit the model at today's prices.")
    ] = None
    inflation: Annotated[
        list[str] | None,
        _option("--inflation", "RATE", "The index's future growth. Repeat it for each year."),
    ] = None
    layers: Annotated[
        list[str] | None,
        _option("--layer", "LIMITxsRETENTION", "Excess of loss on each claim. Repeatable."),
    ] = None
    confidence: Annotated[
        str | None,
        _option("--confidence", "LEVEL", "The level of the risk adjustment; 75% by default."),
    ] = None
    booked: Annotated[
        str | None, _option("--booked", "AMOUNT", "Give the chance that this amount is enough.")
    ] = None
    one_year: Annotated[
        bool, _option("--one-year", None, "Add the one-year risk and a cost-of-capital margin.")
    ] = False
    expenses: Annotated[
        list[str] | None,
        _option(
            "--expenses",
            "RATIO|FILE|NAME=COST",
            "Claims handling expenses: 6%, a file of accounts, or per_report=150. Repeatable.",
        ),
    ] = None
    terms: Annotated[
        Path | None, _option("--terms", "FILE", "A TOML file of treaties and other booking terms.")
    ] = None
    by: Annotated[
        str | None, _option("--by", "COLUMN", "Fit each segment separately, and add them up.")
    ] = None
    correlation: Annotated[
        float | None, _option("--correlation", "0..1", "The rank correlation between segments.")
    ] = None
    borrow_below: Annotated[
        int | None,
        _option(
            "--borrow-below",
            "CLAIMS",
            "Segments with fewer claims share the whole book's fit; 50 by default.",
        ),
    ] = None
    previous: Annotated[
        Path | None, _option("--previous", "RESULT", "Roll forward from this earlier result.nc.")
    ] = None
    no_refit: Annotated[
        bool,
        _option("--no-refit", None, "Use the parameters of --previous, for a quick month-end."),
    ] = False
    overrides: Annotated[
        Path | None,
        _option(
            "--overrides", "FILE", "A file of reserves set by hand: claim_id, reserve, sd, reason."
        ),
    ] = None
    exclude_claim: Annotated[
        list[str] | None,
        _option(
            "--exclude-claim",
            "ID",
            "Keep this claim out of the fit, but in the reserve. Repeatable.",
        ),
    ] = None

    def chosen_terms(self) -> Terms:
        from bayesreserve.reserves.terms import Terms

        in_file = Terms() if self.terms is None else Terms.read(self.terms)
        flags = {name: getattr(self, name, None) for name in Terms.model_fields}
        flags = {name: given for name, given in flags.items() if given not in (None, False)}
        terms = Terms(**in_file.model_dump() | flags)
        if self.no_refit and self.previous is None:
            raise InputError(
                "--no-refit needs the result whose parameters to keep: add --previous."
            )
        if self.no_refit and (self.index or self.by or self.exclude_claim):
            raise InputError(
                "--no-refit keeps the earlier fit as it is. Leave out --index, --by and "
                "--exclude-claim, which change a fit."
            )
        if self.index is not None and not terms.inflation:
            raise InputError("--index needs its future growth too, such as --inflation 3%.")
        return terms

    def segmented(self, model: Model, terms: Terms) -> Model:
        if self.by is None:
            if self.correlation is not None:
                raise InputError("--correlation is between segments: add --by COLUMN.")
            if self.borrow_below is not None:
                raise InputError("--borrow-below is for segments: add --by COLUMN.")
            return model
        from bayesreserve.ensembles.segments import Segments

        # A share of the book cannot price a layer, so then every segment that can be is fitted.
        usual = 0 if terms.prices_claims else FEW_CLAIMS
        return Segments(
            model=model,
            by=self.by,
            correlation=self.correlation or 0,
            borrow_below=usual if self.borrow_below is None else self.borrow_below,
            name=f"{model.name} for each {self.by}",
            description=model.description,
        )

    def reserve(
        self, model: Model, data: Any, terms: Terms, draws: int, seed: int, out: Path
    ) -> tuple[Fit, Reserves]:
        from bayesreserve.ensembles.excluded import fit_excluding

        earlier = self._earlier(out)
        if earlier is not None and self.no_refit:
            reserves = earlier.predict(draws, seed=seed, terms=terms, data=data)
            return earlier, reserves.rolled_from(earlier, data)
        self._refuse_early(model, data, terms, draws, earlier.reserves if earlier else None)
        claims, prices = self.exclude_claim or (), terms.inflation
        fit = fit_excluding(
            model, data, claims=claims, index=self.index, inflation=prices, seed=seed
        )
        reserves = fit.predict(draws, terms=terms)
        if earlier is None or earlier.reserves is None:
            return fit, reserves
        reserves = reserves.rolled_from(earlier, data)
        if earlier.model != model:
            message = (
                f"The earlier result is by {earlier.model.name}, with other settings than this "
                "one's. The re-estimation includes the effect of that change."
            )
            changed = Finding("changed-model", "warning", message)
            reserves = replace(reserves, findings=(*reserves.findings, changed))
        return fit, reserves

    def show(self, reserves: Reserves) -> None:
        from bayesreserve.cli.results import show_frame
        from bayesreserve.report import booking, parts

        if self == Booking():
            return
        notes = booking.notes(reserves)
        for title, table in booking.as_text(reserves.exhibits()).items():
            print(plain(f"\n{title}\n"))
            titled = table.rename(columns=parts.title).rename_axis(parts.title(table.index.name))
            show_frame(titled, total=table.index[-1] == "all")
            if title in notes:
                print(plain(f"\n{textwrap.fill(notes[title], 100)}"))

    def _earlier(self, out: Path) -> Fit | None:
        from bayesreserve.storage import load

        if self.previous is None:
            return None
        path = self.previous / "result.nc" if self.previous.is_dir() else self.previous
        if path.resolve() == (out / "result.nc").resolve():
            raise InputError(f"This run would overwrite {path}. Choose another folder with --out.")
        fit = load(path)
        if fit.reserves is None:
            raise InputError(f"{path} holds a fit without its reserves. Save the two together.")
        return fit

    def _refuse_early(
        self, model: Model, data: Any, terms: Terms, draws: int, earlier: Reserves | None
    ) -> None:
        """A slip in the terms should not cost the time of a fit."""
        from bayesreserve.ensembles.judgements import check_on_data
        from bayesreserve.inference.fit import check_terms
        from bayesreserve.reserves.roll_forward import check_earlier
        from bayesreserve.runoff.claim_terms import policy_amounts

        check_terms(terms, model, draws, indexed=self.index is not None)
        if terms.overrides or self.exclude_claim:
            check_on_data(terms, model, data, self.exclude_claim or ())
        if not (earlier or terms.treaties or terms.prices_claims):
            return
        condensed = model.condense(data)
        terms.check_origins(condensed.position.index.tolist())
        check = getattr(getattr(model, "development", None), "check_follows_claims", None)
        if check and terms.prices_claims and not self.exclude_claim:
            check(condensed.statistics)
        for name, claims in condensed.statistics.items():
            if name.endswith("all_claims"):
                policy_amounts(terms.policy, claims)
        if earlier is not None:
            check_earlier(earlier, condensed.valuation, condensed.position.index, terms)
