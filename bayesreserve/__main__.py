from bayesreserve.cli import main

main()
