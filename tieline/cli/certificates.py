"""`tieline certificates`: an authority, and a certificate for each party's role."""

from pathlib import Path
from typing import Annotated

import typer

from shared.transport.tls import CERTIFICATE_DAYS, CERTIFICATE_FILE
from tieline.cli.options import NewFolderOption, flag

app = typer.Typer(help="Issue the certificates for mutual TLS.", no_args_is_help=True)

PartyArgument = Annotated[
    Path,
    typer.Argument(
        metavar="DIR", help="An operator's or coordinator's folder. Any other is a client's."
    ),
]
AuthorityOption = Annotated[Path, typer.Option(metavar="DIR", help="The authority's folder.")]
DaysOption = Annotated[
    int, typer.Option(metavar="N", min=1, max=3650, help="How long the certificate is valid.")
]


@app.command()
def authority(out: NewFolderOption) -> None:
    """Make a certificate authority."""
    from shared.files.folders import write_folders
    from tieline.parties.certificates import Authority

    write_folders({out: Authority.create().files()})
    print(f"{out} holds a new authority. Whoever has its key can pass for any party")


@app.command()
def issue(
    folder: PartyArgument,
    authority: AuthorityOption,
    days: DaysOption = CERTIFICATE_DAYS,
    renew: Annotated[
        bool, flag("--renew", "Replace the folder's certificate. Its server need not restart.")
    ] = False,
) -> None:
    """Put a new key and certificate into a party's folder."""
    from shared.errors import InputError
    from shared.files.folders import write_new_files
    from tieline.parties import certificates
    from tieline.parties.roles import role_of_folder

    role, issuer = role_of_folder(folder), certificates.Authority.read(authority)
    if renew:
        certificates.renew(folder, role, issuer, days)
    elif (folder / CERTIFICATE_FILE).exists():
        raise InputError(
            f"{folder / CERTIFICATE_FILE} already exists, and is not overwritten;"
            " --renew replaces it"
        )
    else:
        files = issuer.issue(role, days).files()
        write_new_files({folder / name: data for name, data in files.items()})
    print(f"{folder / 'tls'} holds a certificate for {role}")


@app.command()
def request(
    folder: PartyArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The signing request to write.")],
) -> None:
    """Ask for a certificate. The key is made in the folder and stays there."""
    from tieline.parties.certificates import write_request
    from tieline.parties.roles import role_of_folder

    role = role_of_folder(folder)
    write_request(folder, role, out)
    print(f"{out} asks for a certificate for {role}")


@app.command()
def sign(
    request: Annotated[Path, typer.Argument(metavar="REQUEST", help="A party's signing request.")],
    role: Annotated[
        str, typer.Option("--role", metavar="ROLE", help="coordinator, client or area-NAME.")
    ],
    authority: AuthorityOption,
    out: NewFolderOption,
    days: DaysOption = CERTIFICATE_DAYS,
) -> None:
    """Answer a request with cert.pem and ca.pem, for the tls folder of the party that asked."""
    from tieline.parties.certificates import Authority, sign_request
    from tieline.parties.roles import parse_role

    sign_request(Authority.read(authority), request, parse_role(role), out, days)
    print(f"{out} holds cert.pem and ca.pem for {role}")
