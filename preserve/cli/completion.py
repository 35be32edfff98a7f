"""Commands that print something to start from: the built-in dictionary, a completion script."""

import click

from preserve.cli.output import say_encoded


@click.command()
def dictionary() -> None:
    """Print the built-in dictionary, with its comments.

    To change it: preserve dictionary > STAGING/dictionary.toml
    """
    from preserve.describe.dictionary import built_in_text

    say_encoded(built_in_text().encode())


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print a script that completes commands and item paths.

    For bash, add to ~/.bashrc: eval "$(preserve completion bash)"
    """
    from click.shell_completion import get_completion_class

    kind = get_completion_class(shell)
    assert kind
    script = kind(context.find_root().command, {}, "preserve", "_PRESERVE_COMPLETE").source()
    say_encoded(script.encode())
