"""Where this machine keeps its settings, and the data that is neither archived nor a cache."""

import os


def configuration_root() -> str:
    """The folder of `config.toml`, the web accounts and the iRODS logins."""
    if not (folder := os.environ.get("PRESERVE_CONFIG")):
        from platformdirs import user_config_dir

        folder = user_config_dir("preserve", appauthor=False)
    return os.path.abspath(os.path.expanduser(folder))


def data_root() -> str:
    """The folder for what this machine must remember and could not make again."""
    if folder := os.environ.get("PRESERVE_DATA"):
        return os.path.realpath(os.path.expanduser(folder))
    if os.environ.get("PRESERVE_CONFIG"):
        parent = configuration_root()
    else:
        from platformdirs import user_data_dir

        # On Windows and macOS this is also the configuration's folder.
        parent = user_data_dir("preserve", appauthor=False)
    return os.path.realpath(os.path.join(parent, "data"))
