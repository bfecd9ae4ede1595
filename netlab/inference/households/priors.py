"""The parameters that only a household study has."""

from typing import Any, Self

import pydantic

from netlab.epidemiology.priors import Prior, Uniform
from netlab.inference import parameters

OWN = ("secondary_attack_rate", "size_exponent", "other_illness", "later_found")
SHARED = (
    *("beta", "background_rate", "asymptomatic", "asymptomatic_infectivity", "presymptomatic"),
    *(f"{period}_{key}" for period in ("latent", "infectious") for key in parameters.LAW),
)


class Priors(parameters.Priors):
    """A prior or a fixed number for each parameter. The defaults are weak for times in days.

    Attributes:
        R0: The reproduction number. By default, 95% of the prior lies between 0.35 and 17. A number
            holds it within about 4%.
        mean_degree: The mean number of contacts. By default, 95% lies between 1.7 and 58. A number
            holds it likewise.
        latent_mean, latent_sd, infectious_mean, infectious_sd: The Gamma periods. A mean takes the
            place of the scale, and with it an sd takes that of the shape.
        latent_shape, infectious_shape: The periods' shapes.
        latent_scale, infectious_scale: Their scales.
        background_rate: The rate of infection from outside. By default 0, unless no case explains
            some onset.
        recall: The chance that a respondent names a contact, or that tracing finds one. By default
            Uniform(0.05, 1) where people answered from memory, and otherwise 1.
        reported: The chance that a case with symptoms is ever listed. By default 1, or Uniform(0.1,
            1) where the data are known to miss cases.
        report_delay_mean: The mean time from onset to report. 0 says that the list is complete. For
            a running list from files, the default is lognormal, with 95% between 1 and 10 days.
        report_delay_sd: Its standard deviation. By default lognormal about three quarters of the
            mean, with a log sd of 0.6.
        asymptomatic: The share of cases without symptoms. By default 0, or Uniform(0, 0.8) where
            the data are known to have such cases.
        asymptomatic_infectivity: What multiplies their transmission. By default lognormal about
            0.6, with a log sd of 0.5.
        presymptomatic: How long before onset a case is infectious. By default 0, or Uniform(0, 4)
            where a simulation has it.
        strength_sd: How much contacts differ in their rate, beyond what durations and groups
            explain. By default 0, or Gamma(2, 1.5) where the check `strength` fails.
        duration_exponent: The power of a contact's duration that its rate is in proportion to, from
            0 to 2. By default Uniform(0, 2) where the data have durations.
        beta: In place of `R0`, the mean rate of transmission along a contact.
        base_mean: In place of `mean_degree`, the mean μ of the classes' γ. With communities, the
            default is normal with sd 1, centred where people have 8 contacts.
        base_precision: The precision 1/σ² of the classes' γ.
        concentration: The Dirichlet process's α.
        gamma, weights: A list that fixes each class's γ, or its share of the people.
        same_community: With communities, minus the log odds of a contact between two of them. By
            default normal with sd 1.5, centred where people have 2 contacts outside their own.
        rate_same_community: How many times lower the rate is between two communities than inside
            one, where it is `beta`. By default 1, or lognormal where the check `strength` fails.
        community_sd: How much communities of one size differ in their log odds of contact. By
            default lognormal about 0.4, with a log sd of 0.5.
        bridging: How many times as strongly θ acts between communities as inside them: a number or
            a uniform range, from 0 to 5. By default 0.
        secondary_attack_rate: In a household study, in place of `beta`. By default Uniform(0, 1).
        size_exponent: In one, how fast the rate along a contact falls with the household's size.
        other_illness: In one, the daily rate of symptoms with another cause.
        later_found: In one, how likely a later case is to lead the study to a household, relative
            to its first case. 0 says that every index case was first. By default Uniform(0, 1).
    """

    secondary_attack_rate: Prior | None = None
    size_exponent: Prior | None = None
    other_illness: Prior | None = None
    later_found: Prior | None = None

    @pydantic.field_validator("secondary_attack_rate")
    @classmethod
    def _a_range_of_shares(cls, prior: Any) -> Any:
        if isinstance(prior, float):
            raise ValueError("this cannot be fixed. Give it a range, or fix beta")
        if isinstance(prior, Uniform) and not 0 <= prior.lower < prior.upper <= 1:
            raise ValueError("this is a share. Give a range between 0 and 1")
        return prior

    @pydantic.field_validator("other_illness", "later_found")
    @classmethod
    def _a_rate(cls, prior: Any, field: pydantic.ValidationInfo) -> Any:
        highest = prior.upper if isinstance(prior, Uniform) else prior
        if field.field_name == "later_found" and isinstance(highest, float) and highest > 1:
            raise ValueError("this is at most 1. Give a number or a range from 0 to 1")
        return cls._not_negative(prior)

    @pydantic.model_validator(mode="after")
    def _one_level(self) -> Self:
        if self.secondary_attack_rate is not None and self.beta is not None:
            raise ValueError("secondary_attack_rate takes the place of beta. Remove one of the two")
        return self
