"""Open the dataset that a link rule names."""

from preserve.config.configuration import Configuration, configuration_file
from preserve.config.sections import DatasetSettings
from preserve.linking.datasets.dataset import Dataset
from preserve.model.dictionary import GEONAMES, INTERNAL, LinkRule
from preserve.model.errors import NotFoundError
from preserve.model.paths import from_os


def open_dataset(
    name: str, configuration: Configuration, rule: LinkRule, cache_folder: str = ""
) -> Dataset:
    """Open a dataset other than "internal", as the rule sees it. Close it after use.

    A service's answers are kept in `cache_folder`, the archive's own, which a purge empties.
    Raises NotFoundError where this machine is not set up for it, and InputError where one of its
    files cannot be used.
    """
    settings = configuration.datasets.get(name)
    if settings is None and name == GEONAMES:
        settings = DatasetSettings("geonames")
    if settings is None:
        for known in (GEONAMES, INTERNAL, *configuration.datasets):
            if known != name and known.lower() == name.lower():
                raise NotFoundError(
                    f'There is no dataset "{name}". Capitals count: write "{known}" in the '
                    "dictionary, and run 'preserve schema apply'."
                )
        raise NotFoundError(
            f'The dataset "{name}" is not set up on this machine. '
            f"Add [datasets.{name}] to {from_os(configuration_file())}."
        )
    if settings.kind == "geonames":
        from preserve.linking.datasets.geonames.source import open_geonames

        return open_geonames(settings, rule)
    if settings.kind == "rdf":
        from preserve.linking.datasets.rdf_file import open_rdf_file

        return open_rdf_file(name, settings, rule)
    from preserve.linking.remote.factory import open_service

    return open_service(name, settings, rule, cache_folder, configuration.contact)
